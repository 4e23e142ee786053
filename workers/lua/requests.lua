-- What clients ask for.

-- Gives the answer to a submission that must not create anything, or nil.
local function turn_away(idempotency, fingerprint, jobs, most_queued)
  local earlier = idempotency ~= '' and fields(idempotency, 'id', 'fingerprint')
  if earlier and earlier.id then
    return {earlier.fingerprint == fingerprint and 'accepted' or 'conflict', earlier.id, 0}
  end
  local open = fields(COUNTS, 'queued', 'running')
  if (open.queued or 0) + (open.running or 0) + jobs > tonumber(most_queued) then
    return {'full', '', 0}
  end
end

local function accept(key, id, idempotency, fingerprint, jobs)
  redis.call('SETNX', 'outage:format', FORMAT)
  if idempotency ~= '' then
    redis.call('HSET', idempotency, 'id', id, 'fingerprint', fingerprint)
    redis.call('HSET', key, 'idempotency', idempotency)
  end
  count(nil, 'queued', jobs)
  return {'accepted', id, wake_ups(jobs)}
end

function ops.submit_job(id, owner, idempotency, fingerprint, most_queued, spec, notes)
  local answer = turn_away(idempotency, fingerprint, 1, most_queued)
  if answer then return answer end
  local number = redis.call('INCR', 'outage:number')
  create_job(id, spec, 'owner', owner, 'number', number, 'notes', notes)
  redis.call('ZADD', index_key(owner, 'all'), number, id)
  redis.call('ZADD', index_key(owner, 'queued'), number, id)
  mark_ready(id)
  return accept(job_key(id), id, idempotency, fingerprint, 1)
end

-- The rows are already stored, with a time to live in case this never runs.
function ops.submit_batch(id, owner, idempotency, fingerprint, most_queued, total, layout, seed)
  local key = batch_key(id)
  local answer = turn_away(idempotency, fingerprint, tonumber(total), most_queued)
  if answer then
    redis.call('UNLINK', key .. ':specs', key .. ':cells', key .. ':notes', key .. ':results')
    return answer
  end
  if redis.call('HLEN', key .. ':specs') ~= tonumber(total) then return {'lost', '', 0} end
  for _, part in ipairs({':specs', ':cells', ':notes', ':results'}) do redis.call('PERSIST', key .. part) end
  redis.call('HSET', key, 'format', FORMAT, 'status', 'queued', 'owner', owner, 'created_at', stamp,
    'total', total, 'layout', layout, 'seed', seed, 'next', 0, 'queued', total, 'running', 0)
  redis.call('ZADD', READY, now, 'batch ' .. id)
  answer = accept(key, id, idempotency, fingerprint, tonumber(total))
  local skipped = redis.call('HLEN', key .. ':results')
  if skipped > 0 then count('queued', 'failed', skipped, id) end
  if skipped == tonumber(total) then finish_batch(id, 'succeeded') end
  return answer
end

function ops.cancel_job(id, owner)
  local job = fields(job_key(id), 'status', 'owner')
  if job.owner == owner and is_open(job.status) then finish_job(id, 'cancelled') end
end

function ops.cancel_batch(id, owner)
  local key = batch_key(id)
  local batch = fields(key, 'status', 'owner', 'queued')
  if batch.owner ~= owner or not is_open(batch.status) then return end
  finish_batch(id, 'cancelled')
  if batch.queued ~= '0' then count('queued', 'cancelled', tonumber(batch.queued), id) end
  for _, row in ipairs(redis.call('SMEMBERS', key .. ':running')) do finish_job(row, 'cancelled') end
end

local function forget_job(id)
  local job = fields(job_key(id), 'status', 'owner', 'idempotency')
  redis.call('ZREM', index_key(job.owner, 'all'), id)
  redis.call('ZREM', index_key(job.owner, job.status), id)
  redis.call('ZREM', EXPIRY, id)
  redis.call('UNLINK', job_key(id), job.idempotency or job_key(id))
  count(job.status, nil, 1)
end

local function forget_batch(id)
  local key = batch_key(id)
  local batch = fields(key, 'idempotency', 'succeeded', 'failed', 'cancelled')
  for _, status in ipairs({'succeeded', 'failed', 'cancelled'}) do
    if batch[status] then count(status, nil, tonumber(batch[status])) end
  end
  redis.call('ZREM', EXPIRY, 'batch ' .. id)
  redis.call('UNLINK', key, key .. ':specs', key .. ':cells', key .. ':notes', key .. ':results',
    batch.idempotency or key)
end

function ops.delete_job(id, owner)
  if redis.call('HGET', job_key(id), 'owner') ~= owner then return 0 end
  ops.cancel_job(id, owner)
  forget_job(id)
  return 1
end

function ops.live_slots() return live_slots() end
