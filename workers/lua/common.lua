-- Every change to the ledger is one of the `ops` in these files, so each is atomic.
-- docs/storage.md lists the keys. A name is a kind and an id, such as `job:ID` or `batch:ID`.

local COUNTS, STATS, EXPIRY = 'outage:counts', 'outage:stats', 'outage:expiry'
-- By name: the bytes that unfinished work has still to store.
local RESERVED = 'outage:reserved'
local STATUSES = {'queued', 'running', 'succeeded', 'failed', 'cancelled'}

local ops = {}
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
local stamp = string.format('%d.%06d', clock[1], clock[2])

local function key_of(name) return 'outage:' .. name end
local function is_open(status) return status == 'queued' or status == 'running' end
local function is_job(name) return string.sub(name, 1, 4) == 'job:' end

local function fields(key, ...)
  local names, found = {...}, {}
  for i, value in ipairs(redis.call('HMGET', key, ...)) do found[names[i]] = value end
  return found
end

-- Applies ZADD or ZREM to the list of an owner's jobs, batches or maps that have a status.
local function index(command, name, status)
  local kind, id = string.match(name, '^(%a+):(.+)')
  local found = fields(key_of(name), 'owner', 'number')
  local key = 'outage:index:' .. found.owner .. ':' .. (kind == 'job' and '' or kind .. ':') .. status
  if command == 'ZADD' then redis.call(command, key, found.number, id) else redis.call(command, key, id) end
end

-- Moves n jobs or items from one status to another, in the totals and in their own bulk work.
local function count(from, to, n, bulk)
  if n == 0 then return end
  for _, key in ipairs({COUNTS, bulk and key_of(bulk) or nil}) do
    if from then redis.call('HINCRBY', key, from, -n) end
    if to then redis.call('HINCRBY', key, to, n) end
  end
end

local function batch_of(name)
  local id = redis.call('HGET', key_of(name), 'batch')
  return id and 'batch:' .. id
end

local function set_status(name, status)
  local before, batch = redis.call('HGET', key_of(name), 'status'), batch_of(name)
  redis.call('HSET', key_of(name), 'status', status, is_open(status) and 'started_at' or 'finished_at', stamp)
  if is_job(name) then count(before, status, 1, batch) end
  if not batch then
    index('ZREM', name, before)
    index('ZADD', name, status)
  end
end

local function mark_running(name)
  if redis.call('HGET', key_of(name), 'status') == 'queued' then set_status(name, 'running') end
end

local function open_step(name, step, rank) redis.call('ZADD', key_of(name) .. ':todo', rank, step) end

local function create_job(name, spec, ...)
  redis.call('HSET', key_of(name), 'format', FORMAT, 'status', 'queued', 'spec', spec,
    'created_at', stamp, 'cpu', 0, ...)
  open_step(name, SURVEY, 0)
end
