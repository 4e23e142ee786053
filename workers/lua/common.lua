-- Every change to the store is one of the `ops` in these files, so each is atomic.
-- docs/storage.md lists the keys.

local FORMAT = '1'
local QUEUE, READY, LEASES = 'outage', 'outage:ready', 'outage:leases'
local COUNTS, STATS, SLOTS = 'outage:counts', 'outage:stats', 'outage:workers'
local EXPIRY = 'outage:expiry'
local SURVEY = '-1 -1'
-- A job waits behind younger ones for as long as the CPU time that it has had, up to this.
local LONGEST_YIELD = 30

local ops = {}
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
local stamp = string.format('%d.%06d', clock[1], clock[2])

local function job_key(id) return 'outage:job:' .. id end
local function batch_key(id) return 'outage:batch:' .. id end
local function index_key(owner, status) return 'outage:index:' .. owner .. ':' .. status end
local function is_open(status) return status == 'queued' or status == 'running' end

local function fields(key, ...)
  local names, found = {...}, {}
  for i, value in ipairs(redis.call('HMGET', key, ...)) do found[names[i]] = value end
  return found
end

local function count(from, to, n, batch)
  if from then redis.call('HINCRBY', COUNTS, from, 0 - n) end
  if to then redis.call('HINCRBY', COUNTS, to, n) end
  if batch then
    redis.call('HINCRBY', batch_key(batch), from, 0 - n)
    redis.call('HINCRBY', batch_key(batch), to, n)
  end
end

local function live_slots()
  local slots = 0
  for _, worker in ipairs(redis.call('ZRANGEBYSCORE', SLOTS, now, '+inf')) do
    slots = slots + tonumber(string.match(worker, '%d+$'))
  end
  return slots
end

-- A message only wakes a worker, so more of them than there are slots would be idle.
local function wake_ups(steps)
  return math.max(0, math.min(steps, math.max(live_slots(), 1) - redis.call('LLEN', QUEUE)))
end

local function mark_ready(id)
  local job = fields(job_key(id), 'batch', 'row', 'cpu')
  if job.batch then
    redis.call('ZADD', batch_key(job.batch) .. ':ready', job.row, id)
    redis.call('ZADD', READY, 'NX', now + LONGEST_YIELD, 'batch ' .. job.batch)
  else
    redis.call('ZADD', READY, 'NX', now + math.min(tonumber(job.cpu), LONGEST_YIELD), id)
  end
end

local function open_step(id, step, rank)
  redis.call('HSET', job_key(id) .. ':work', 'tries ' .. step, 0)
  redis.call('ZADD', job_key(id) .. ':todo', rank, step)
end

local function create_job(id, spec, ...)
  redis.call('HSET', job_key(id), 'format', FORMAT, 'status', 'queued', 'spec', spec,
    'created_at', stamp, 'cpu', 0, ...)
  open_step(id, SURVEY, 0)
end

local function set_status(id, status)
  local job = fields(job_key(id), 'status', 'owner', 'number', 'batch')
  redis.call('HSET', job_key(id), 'status', status, is_open(status) and 'started_at' or 'finished_at', stamp)
  count(job.status, status, 1, job.batch)
  if not job.batch then
    redis.call('ZREM', index_key(job.owner, job.status), id)
    redis.call('ZADD', index_key(job.owner, status), job.number, id)
  end
end

local function announce_end(name)
  redis.call('ZREM', READY, name)
  redis.call('ZADD', EXPIRY, now, name)
  redis.call('PUBLISH', 'outage:finished', name)
end

local function finish_batch(id, status)
  redis.call('HSET', batch_key(id), 'status', status, 'finished_at', stamp)
  announce_end('batch ' .. id)
end

local function finish_job(id, status)
  local key = job_key(id)
  set_status(id, status)
  redis.call('UNLINK', key .. ':work', key .. ':todo')
  local job = fields(key, 'batch', 'row')
  if not job.batch then return announce_end(id) end
  -- A finished row moves into its batch, which thus expires as a handful of keys.
  local parent = batch_key(job.batch)
  redis.call('HDEL', key, 'spec')
  redis.call('HSET', parent .. ':results', job.row, cjson.encode(redis.call('HGETALL', key)))
  redis.call('DEL', key)
  redis.call('ZREM', parent .. ':ready', id)
  redis.call('SREM', parent .. ':running', id)
  local batch = fields(parent, 'status', 'queued', 'running')
  if is_open(batch.status) and batch.queued + batch.running == 0 then
    finish_batch(job.batch, 'succeeded')
  end
end

local function fail_job(id, code, message)
  redis.call('HSET', job_key(id), 'error', cjson.encode({code = code, message = message}))
  finish_job(id, 'failed')
end
