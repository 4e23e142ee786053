-- What a task asks for, about the step that its message names.

-- Takes the lease, unless the step is unwanted or held. Gives the attempt, and what the step needs.
function ops.start(name, step, lease_seconds)
  local key, member = key_of(name), name .. ' ' .. step
  local lane = redis.call('HGET', key .. ':flying', step)
  if not lane or redis.call('ZADD', LEASES, 'NX', now + lease_seconds, member) == 0 then return nil end
  redis.call('ZREM', sent_key(lane), member)
  -- A step that the sweep put at the front is no sign that newer jobs are passing older ones.
  local is_promoted = string.match(lane, '%d+$') == tostring(FIRST) and step ~= SURVEY
  if not is_promoted then redis.call('HSET', STATS, 'served ' .. lane, now) end
  mark_running(name)
  local attempt, part = redis.call('HINCRBY', key .. ':work', 'tries ' .. step, 1), string.match(step, '^%S+')
  if not is_job(name) then return {attempt, redis.call('HGET', key .. ':inputs', part)} end
  local job = fields(key, 'spec', 'cpu')
  return {attempt, job.spec, job.cpu, redis.call('HGET', key .. ':work', 'state ' .. part) or ''}
end

function ops.renew(name, step, lease_seconds)
  if not is_wanted(name, step) then return 0 end
  redis.call('ZADD', LEASES, 'XX', now + lease_seconds, name .. ' ' .. step)
  return 1
end

function ops.fail(name, step, error_json)
  if not is_wanted(name, step) then return end
  redis.call('HSET', key_of(name), 'error', error_json)
  finish(name, 'failed')
end

local function close_step(name, step, change)
  land(name, step)
  redis.call('HDEL', key_of(name) .. ':work', 'tries ' .. step)
  redis.call('HINCRBY', STATS, 'steps ' .. change.bucket, 1)
  redis.call('HINCRBYFLOAT', STATS, 'step seconds', change.cpu)
  for opened, rank in pairs(change.opened) do open_step(name, opened, rank) end
  for code, note in pairs(change.notes) do
    redis.call('HSETNX', key_of(batch_of(name) or name), 'note ' .. code, note)
  end
end

-- Records a step once. If another step moved the point on meanwhile, gives back its new state.
function ops.record_step(name, step, state_before, change_json)
  local key = key_of(name)
  if not is_wanted(name, step) then return {'unwanted', ''} end
  local state = redis.call('HGET', key .. ':work', 'state ' .. string.match(step, '^%S+')) or ''
  if state ~= state_before then return {'moved', state} end
  local change = cjson.decode(change_json)
  close_step(name, step, change)
  for number, point in pairs(change.points) do
    redis.call('HSET', key, 'point ' .. number, point.estimate)
    redis.call('HSET', key .. ':work', 'state ' .. number, point.state)
  end
  local closed = redis.call('HINCRBY', key, 'closed', change.closed)
  local cpu = tonumber(redis.call('HINCRBYFLOAT', key, 'cpu', change.cpu))
  if closed == change.size or cpu >= change.budget then
    finish(name, 'succeeded')
    return {'finished', ''}
  end
  local done = redis.call('HINCRBYFLOAT', key, 'done', change.done) / change.size
  local shown = tonumber(redis.call('HGET', key, 'progress') or 0)
  redis.call('HSET', key, 'progress', math.max(shown, done, cpu / change.budget))
  fill_window(name)
  return {'recorded', ''}
end

-- Records a part of a block once, after the parts before it. Gives the status that follows.
function ops.record_block(name, step, output, change_json)
  local key, block = key_of(name), string.match(step, '^%S+')
  if not is_wanted(name, step) then return 'unwanted' end
  local change = cjson.decode(change_json)
  close_step(name, step, change)
  redis.call('HSET', key .. ':outputs', block, (redis.call('HGET', key .. ':outputs', block) or '') .. output .. ' ')
  for row, spec in pairs(change.jobs) do redis.call('HSET', key .. ':work', 'spec ' .. row, spec) end
  for what, n in pairs(change.sums) do redis.call('HINCRBY', key, 'sum ' .. what, n) end
  redis.call('HINCRBYFLOAT', key, 'cpu', change.cpu)
  if redis.call('HEXISTS', RESERVED, name) == 1 then redis.call('HINCRBY', RESERVED, name, -#output) end
  count('queued', 'succeeded', change.succeeded, name)
  count('queued', 'failed', change.failed, name)
  advance_bulk(name)
  return redis.call('HGET', key, 'status')
end

function ops.fill_window(name) fill_window(name) end
