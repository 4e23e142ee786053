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

local function sweep_lane(queue, priority)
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
  -- Celery's priorities are strict, so a flood of short jobs would stop the rest altogether.
  local since = now - STARVED_SECONDS
  if priority ~= FIRST and tonumber(redis.call('HGET', STATS, 'served ' .. lane) or 0) < since then
    for _, member in ipairs(live_slots(queue) > 0 and oldest(sent, since, 1) or {}) do
      redis.call('HSET', STATS, 'served ' .. lane, now)
      send_again(member, FIRST)
    end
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
  for _, queue in ipairs({'jobs', 'bulk'}) do
    for _, priority in ipairs({FIRST, SHORT, MEDIUM, LAST}) do sweep_lane(queue, priority) end
  end
  for _, name in ipairs(oldest(EXPIRY, now - retention_seconds, SWEPT_AT_ONCE)) do forget(name) end
  return abandoned
end
