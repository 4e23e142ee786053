-- What clients ask for.

local function has_room(unfinished, output_bytes)
  local memory = redis.pcall('INFO', 'memory')
  if type(memory) ~= 'string' then return true end -- an ACL may forbid INFO
  local most = tonumber(string.match(memory, '\nmaxmemory:(%d+)') or 0)
  local used = tonumber(string.match(memory, '\nused_memory:(%d+)') or 0)
  for _, bytes in ipairs(redis.call('HVALS', RESERVED)) do used = used + math.max(tonumber(bytes), 0) end
  return most == 0 or used + output_bytes + RESULT_BYTES * unfinished < FULL_SHARE * most
end

-- Gives the answer to a submission that must not create anything, or nil.
function ops.turn_away(idempotency, fingerprint, most_queued, items, output_bytes)
  local earlier = idempotency ~= '' and fields(idempotency, 'id', 'fingerprint')
  if earlier and earlier.id then
    return {earlier.fingerprint == fingerprint and 'repeated' or 'conflict', earlier.id}
  end
  local open = fields(COUNTS, 'queued', 'running')
  local unfinished = (open.queued or 0) + (open.running or 0) + items
  if unfinished > tonumber(most_queued) then return {'queue full', ''} end
  if not has_room(unfinished, output_bytes) then return {'store full', ''} end
end

local function accept(name, owner, idempotency, fingerprint)
  local key, id = key_of(name), string.match(name, ':(.+)')
  redis.call('SETNX', 'outage:format', FORMAT)
  redis.call('HSET', key, 'owner', owner, 'number', redis.call('INCR', 'outage:number'))
  index('ZADD', name, 'all')
  index('ZADD', name, 'queued')
  if idempotency ~= '' then
    redis.call('HSET', idempotency, 'id', id, 'fingerprint', fingerprint)
    redis.call('HSET', key, 'idempotency', idempotency)
  end
  return {'accepted', id}
end

function ops.submit_job(name, owner, idempotency, fingerprint, most_queued, spec, notes)
  local answer = ops.turn_away(idempotency, fingerprint, most_queued, 1, 0)
  if answer then return answer end
  create_job(name, spec, 'notes', notes)
  count(nil, 'queued', 1)
  answer = accept(name, owner, idempotency, fingerprint)
  fill_window(name)
  return answer
end

-- The inputs are already stored, with a time to live in case this never runs.
-- The last arguments are the kind's own fields and their values.
function ops.submit_bulk(name, owner, idempotency, fingerprint, most_queued,
                         inputs, output_bytes, blocks, total, failed, ...)
  local key = key_of(name)
  local answer = ops.turn_away(idempotency, fingerprint, most_queued, total, output_bytes)
  if not answer and redis.call('HLEN', key .. ':inputs') ~= tonumber(inputs) then answer = {'lost', ''} end
  if answer then
    redis.call('UNLINK', key .. ':inputs')
    return answer
  end
  redis.call('PERSIST', key .. ':inputs')
  if output_bytes ~= '0' then redis.call('HSET', RESERVED, name, output_bytes) end
  redis.call('HSET', key, 'format', FORMAT, 'status', 'queued', 'created_at', stamp,
    'blocks', blocks, 'total', total, 'running', 0, ...)
  count(nil, 'queued', tonumber(total), name)
  count('queued', 'failed', tonumber(failed), name)
  for block = 0, blocks - 1 do open_step(name, block .. ' 0', block) end
  answer = accept(name, owner, idempotency, fingerprint)
  advance_bulk(name)
  return answer
end

function ops.cancel(name, owner)
  local found = fields(key_of(name), 'status', 'owner')
  if found.owner == owner and is_open(found.status) then finish(name, 'cancelled') end
end

function ops.delete(name, owner)
  if redis.call('HGET', key_of(name), 'owner') ~= owner then return 0 end
  ops.cancel(name, owner)
  forget(name)
  return 1
end

function ops.live_slots() return {live_slots(), live_slots('jobs'), live_slots('bulk')} end
