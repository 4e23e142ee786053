-- How work ends, and is forgotten.

local function drop_steps(name)
  local key = key_of(name)
  for _, step in ipairs(redis.call('HKEYS', key .. ':flying')) do land(name, step) end
  redis.call('UNLINK', key .. ':work', key .. ':todo')
  redis.call('HDEL', RESERVED, name)
end

local function announce_end(name)
  redis.call('ZADD', EXPIRY, now, name)
  redis.call('PUBLISH', 'outage:finished', name)
end

-- A finished row moves into its batch, which thus expires as a handful of keys.
local function finish_row(name, status)
  local key, batch = key_of(name), batch_of(name)
  local row = redis.call('HGET', key, 'row')
  set_status(name, status)
  drop_steps(name)
  redis.call('HDEL', key, 'spec')
  redis.call('HSET', key_of(batch) .. ':results', row, cjson.encode(redis.call('HGETALL', key)))
  redis.call('DEL', key)
  land(batch, 'row ' .. row)
end

local function finish_bulk(name, status)
  local key = key_of(name)
  for _, step in ipairs(redis.call('HKEYS', key .. ':flying')) do
    local row = string.match(step, '^row (%d+)')
    if row then finish_row('job:' .. string.match(name, ':(.+)') .. '.' .. row, status) end
  end
  count('queued', status, tonumber(redis.call('HGET', key, 'queued')), name)
  set_status(name, status)
  drop_steps(name)
  announce_end(name)
end

local function advance_bulk(name)
  local left = fields(key_of(name), 'queued', 'running')
  if left.queued + left.running == 0 then finish_bulk(name, 'succeeded') else fill_window(name) end
end

local function finish(name, status)
  local batch = batch_of(name)
  if batch then
    finish_row(name, status)
    advance_bulk(batch)
  elseif is_job(name) then
    set_status(name, status)
    drop_steps(name)
    announce_end(name)
  else
    finish_bulk(name, status)
  end
end

local function forget(name)
  local key = key_of(name)
  local found = fields(key, 'status', 'idempotency', unpack(STATUSES))
  if is_job(name) then found[found.status] = 1 end
  for _, status in ipairs(STATUSES) do count(status, nil, tonumber(found[status] or 0)) end
  index('ZREM', name, 'all')
  index('ZREM', name, found.status)
  redis.call('ZREM', EXPIRY, name)
  redis.call('UNLINK', key, key .. ':inputs', key .. ':outputs', key .. ':results', found.idempotency or key)
end
