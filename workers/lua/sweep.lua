-- What each worker node does once a second.

local function send_again(member, priority)
  local name, step = string.match(member, '^(%S+) (.+)')
  local lane = redis.call('HGET', key_of(name) .. ':flying', step)
  if lane then send(name, step, string.match(lane, '^%a+'), priority) end
  return lane and name
end

local function oldest(key, before, most)
  return redis.call('ZRANGEBYSCORE', key, '-inf', before, 'LIMIT', 0, math.min(most, SWEPT_AT_ONCE))
end

local function resend_lost(queue, priority)
  local lane = lane_of(queue, priority)
  local sent = sent_key(lane)
  -- A list is served in order, so if it is short of messages, the oldest are the missing ones.
  -- Each one sent again makes it longer: however long the backlog, it is never sent twice over.
  local list = BROKER_PREFIX .. (priority == FIRST and queue or lane)
  local missing = redis.call('ZCARD', sent) - redis.call('LLEN', list)
  for _, member in ipairs(missing > 0 and oldest(sent, now - TRANSIT_SECONDS, missing) or {}) do
    redis.call('ZREM', sent, member)
    send_again(member, priority)
  end
end

-- Celery's priorities are strict, so a flood of short jobs would stop all longer work. A lane that
-- is being passed over has its oldest step sent again, at the front.
local function feed_starved()
  local since, is_passed_over = now - STARVED_SECONDS, false
  for _, priority in ipairs(PRIORITIES) do
    local is_served = false
    for _, queue in ipairs(QUEUES) do
      local lane = lane_of(queue, priority)
      if is_passed_over and queue == 'jobs' then
        for _, member in ipairs(oldest(sent_key(lane), now - OVERDUE_SECONDS, 1)) do send_again(member, FIRST) end
      end
      if tonumber(redis.call('HGET', STATS, 'served ' .. lane) or 0) > since then
        is_served = true
      elseif is_passed_over and live_slots(queue) > 0 then
        for _, member in ipairs(oldest(sent_key(lane), since, 1)) do
          redis.call('HSET', STATS, 'served ' .. lane, now)
          send_again(member, FIRST)
        end
      end
    end
    is_passed_over = is_passed_over or is_served
  end
end

-- Says that a worker consumes, sends again what was sent and never recorded, and expires results.
function ops.sweep(worker, alive_seconds, retention_seconds)
  redis.call('ZREMRANGEBYSCORE', WORKERS, '-inf', now)
  if worker ~= '' then redis.call('ZADD', WORKERS, now + alive_seconds, worker) end
  local abandoned = {}
  for _, member in ipairs(oldest(LEASES, now, SWEPT_AT_ONCE)) do
    redis.call('ZREM', LEASES, member)
    local name = send_again(member, FIRST)
    if name then
      table.insert(abandoned, name)
      redis.call('HINCRBY', STATS, 'retries', 1)
    end
  end
  for _, queue in ipairs(QUEUES) do
    for _, priority in ipairs(PRIORITIES) do resend_lost(queue, priority) end
  end
  feed_starved()
  for _, name in ipairs(oldest(EXPIRY, now - retention_seconds, SWEPT_AT_ONCE)) do forget(name) end
  return abandoned
end
