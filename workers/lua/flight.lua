-- Steps in flight. Each is noted here first; the caller then sends `outbox` to Celery.

local LEASES, WORKERS = 'outage:leases', 'outage:workers'
local outbox = {}

local function live_slots(queue)
  local slots = 0
  for _, worker in ipairs(redis.call('ZRANGEBYSCORE', WORKERS, now, '+inf')) do
    local queues, size = string.match(worker, ' (%S+) (%d+)$')
    if queues and (not queue or string.find(queues, queue, 1, true)) then slots = slots + size end
  end
  return slots
end

-- A lane is one of Celery's lists: a queue and a priority.
local function lane_of(queue, priority) return queue .. ':' .. priority end
local function sent_key(lane) return 'outage:sent:' .. lane end

local function land(name, step)
  local flying = key_of(name) .. ':flying'
  local lane = redis.call('HGET', flying, step)
  if not lane then return end
  redis.call('HDEL', flying, step)
  redis.call('ZREM', sent_key(lane), name .. ' ' .. step)
  redis.call('ZREM', LEASES, name .. ' ' .. step)
end

local function send(name, step, queue, priority)
  local lane = lane_of(queue, priority)
  land(name, step)
  redis.call('HSET', key_of(name) .. ':flying', step, lane)
  redis.call('ZADD', sent_key(lane), now, name .. ' ' .. step)
  table.insert(outbox, {name, step, queue, priority})
end

local function job_priority(step, cpu_seconds)
  if step == SURVEY then return FIRST end
  if cpu_seconds < SHORT_JOB_SECONDS then return SHORT end
  return cpu_seconds < LONG_JOB_SECONDS and MEDIUM or LAST
end

local function start_row(batch, row)
  local key, id = key_of(batch), string.match(batch, ':(.+)')
  local name = 'job:' .. id .. '.' .. row
  create_job(name, redis.call('HGET', key .. ':work', 'spec ' .. row), 'batch', id, 'row', row)
  redis.call('HDEL', key .. ':work', 'spec ' .. row)
  redis.call('HSET', key .. ':flying', 'row ' .. row, '')
  mark_running(name)
  return name
end

-- Sends open steps, lowest rank first, until the window is full. A batch's rows share its window.
local function fill_window(name)
  local key, batch = key_of(name), batch_of(name)
  local queue = (batch or not is_job(name)) and 'bulk' or 'jobs'
  local window = WINDOW_A_SLOT * math.max(live_slots(queue), 1)
  if batch then window = math.ceil(window / redis.call('HLEN', key_of(batch) .. ':flying')) end
  local rows = {}
  for _ = 1, window - redis.call('HLEN', key .. ':flying') do
    local step, rank = unpack(redis.call('ZPOPMIN', key .. ':todo'))
    if not step then break end
    local row = string.match(step, '^row (%d+)')
    if row then
      table.insert(rows, start_row(name, row))
    elseif queue == 'bulk' then
      send(name, step, queue, LAST)
    else
      local cpu = math.max(tonumber(redis.call('HGET', key, 'cpu')), tonumber(rank))
      send(name, step, queue, job_priority(step, cpu))
    end
  end
  for _, row in ipairs(rows) do fill_window(row) end
end

local function is_wanted(name, step) return redis.call('HEXISTS', key_of(name) .. ':flying', step) == 1 end
