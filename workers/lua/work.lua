-- What workers ask for.

local function next_row(batch_id)
  local key = batch_key(batch_id)
  local id = redis.call('ZRANGE', key .. ':ready', 0, 0)[1]
  if id then return id end
  local batch = fields(key, 'next', 'total')
  while redis.call('HEXISTS', key .. ':results', batch.next) == 1 do -- a bad row that was skipped
    batch.next = tostring(redis.call('HINCRBY', key, 'next', 1))
  end
  if batch.next == batch.total then return nil end
  -- A row becomes a job only now, so a large batch costs nothing while it waits.
  id = batch_id .. '.' .. batch.next
  create_job(id, redis.call('HGET', key .. ':specs', batch.next), 'batch', batch_id, 'row', batch.next)
  redis.call('HINCRBY', key, 'next', 1)
  redis.call('HSET', key, 'status', 'running')
  redis.call('HSETNX', key, 'started_at', stamp)
  redis.call('SADD', key .. ':running', id)
  return id
end

local function point_state(id, step)
  return redis.call('HGET', job_key(id) .. ':work', 'state ' .. string.match(step, '^%S+')) or ''
end

function ops.claim(lease_seconds)
  while true do
    local name = redis.call('ZPOPMIN', READY)[1]
    if not name then return nil end
    local batch = string.match(name, '^batch (.+)')
    local id = name
    if batch then id = next_row(batch) end
    if id then
      local key = job_key(id)
      local step = redis.call('ZPOPMIN', key .. ':todo')[1]
      if batch then
        redis.call('ZREM', batch_key(batch) .. ':ready', id)
        redis.call('ZADD', READY, now + LONGEST_YIELD, name)
      end
      if step then
        if redis.call('EXISTS', key .. ':todo') == 1 then mark_ready(id) end
        local job = fields(key, 'status', 'spec', 'cpu')
        if job.status == 'queued' then set_status(id, 'running') end
        redis.call('HINCRBY', key .. ':work', 'tries ' .. step, 1)
        redis.call('ZADD', LEASES, now + lease_seconds, id .. ' ' .. step)
        return {id, step, job.spec, job.cpu, point_state(id, step)}
      end
    end
  end
end

local function is_wanted(id, step)
  return redis.call('HEXISTS', job_key(id) .. ':work', 'tries ' .. step) == 1
end

function ops.renew(id, step, lease_seconds)
  if not is_wanted(id, step) then return 0 end
  redis.call('ZADD', LEASES, 'XX', now + lease_seconds, id .. ' ' .. step)
  return 1
end

-- Records a step once. If another step moved the point on meanwhile, gives back its new state.
function ops.record(id, step, state_before, change_json)
  local key = job_key(id)
  if not is_wanted(id, step) then return {'unwanted', 0} end
  local state = point_state(id, step)
  if state ~= state_before then return {'moved', state} end
  local change = cjson.decode(change_json)
  redis.call('HDEL', key .. ':work', 'tries ' .. step)
  redis.call('ZREM', key .. ':todo', step)
  redis.call('ZREM', LEASES, id .. ' ' .. step)
  redis.call('HINCRBY', STATS, 'steps ' .. change.bucket, 1)
  redis.call('HINCRBYFLOAT', STATS, 'step seconds', change.cpu)
  for index, point in pairs(change.points) do
    redis.call('HSET', key, 'point ' .. index, point.estimate)
    redis.call('HSET', key .. ':work', 'state ' .. index, point.state)
  end
  local row = fields(key, 'batch', 'row')
  for _, note in ipairs(row.batch and change.notes or {}) do
    note.message = 'job ' .. row.row + 1 .. ', and perhaps others: ' .. note.message
    redis.call('HSETNX', batch_key(row.batch), 'note ' .. note.code, cjson.encode(note))
  end
  local closed = redis.call('HINCRBY', key, 'closed', change.closed)
  local cpu = tonumber(redis.call('HINCRBYFLOAT', key, 'cpu', change.cpu))
  if closed == change.size or cpu >= change.budget then
    finish_job(id, 'succeeded')
    return {'finished', 0}
  end
  local done = redis.call('HINCRBYFLOAT', key, 'done', change.done) / change.size
  local shown = tonumber(redis.call('HGET', key, 'progress') or 0)
  redis.call('HSET', key, 'progress', math.max(shown, done, cpu / change.budget))
  local opened = 0
  for new_step, rank in pairs(change.opened) do
    open_step(id, new_step, rank)
    opened = opened + 1
  end
  if opened > 0 then mark_ready(id) end
  -- The caller takes one of the new steps itself.
  return {'recorded', wake_ups(opened - 1)}
end

function ops.fail(id, step, code, message)
  if is_wanted(id, step) then fail_job(id, code, message) end
end

function ops.wake_ups()
  return redis.call('EXISTS', READY) * wake_ups(math.huge)
end

-- Says that a worker lives, takes back the steps of those that do not, and expires old results.
function ops.sweep(worker, alive_seconds, max_attempts, retention_seconds)
  redis.call('ZREMRANGEBYSCORE', SLOTS, '-inf', now)
  redis.call('ZADD', SLOTS, now + alive_seconds, worker)
  local lost = {}
  for _, lease in ipairs(redis.call('ZRANGEBYSCORE', LEASES, '-inf', now, 'LIMIT', 0, 1000)) do
    redis.call('ZREM', LEASES, lease)
    local id, step = string.match(lease, '^(%S+) (.+)')
    local tries = tonumber(redis.call('HGET', job_key(id) .. ':work', 'tries ' .. step))
    if tries then
      table.insert(lost, id)
      redis.call('HINCRBY', STATS, 'retries', 1)
      if tries >= tonumber(max_attempts) then
        fail_job(id, 'worker_lost', 'The worker died ' .. tries .. ' times on one step of this job, '
          .. 'perhaps for lack of memory. Try fewer terms or particles.')
      else
        redis.call('ZADD', job_key(id) .. ':todo', -1, step)
        mark_ready(id)
      end
    end
  end
  for _, name in ipairs(redis.call('ZRANGEBYSCORE', EXPIRY, '-inf', now - retention_seconds, 'LIMIT', 0, 1000)) do
    local batch = string.match(name, '^batch (.+)')
    if batch then forget_batch(batch) else forget_job(name) end
  end
  return lost
end
