-- Every change of a job's state, each one atomic. ARGV[1] names the operation.
-- All times are this server's, so the machines' clocks need not agree.

local WAITING = 'anmloc:waiting'      -- sorted set: queued job -> when it was accepted
local RUNNING = 'anmloc:running'      -- sorted set: running job -> when it must have ended
local SLOW = 'anmloc:running-slow'    -- set: the running jobs of the slow queue
local WORKERS = 'anmloc:workers'      -- sorted set: warm worker -> when its lease ends
local CANCELLED = 'anmloc:cancelled'  -- sorted set: worker -> when its job was deleted
local BYTES = 'anmloc:bytes'          -- size of all stored payloads
local COUNTERS = 'anmloc:counters'    -- hash: metric series -> value
local SWEEPS = 'anmloc:sweeps'        -- hash: `last`, `since` (the last gap), `staffed` (by a worker)
local function record(id) return 'anmloc:job:' .. id end
local function payload(id) return 'anmloc:payload:' .. id end
local function repeats(digest) return 'anmloc:idempotency:' .. digest end
local function ticket(id) return 'rq:job:' .. id end
local function queue(name) return 'rq:queue:' .. name end
local FAST_QUEUE, SLOW_QUEUE = 'anmloc', 'anmloc-slow'

local LEASE_S = 5             -- five missed renewals, and still a rerun within 10 s
local MOST_TRIES = 3
local LONGEST_WAIT_S = 86400  -- in the queue: ends the jobs of a deployment without workers
local WORKER_START_S = 120    -- without a worker for less, one may be warming up
local OVERDUE_S = 30          -- past its time limit, a job's outcome must have been lost
local CANCEL_GRACE_S = 1      -- about what it costs to replace a worker
local SMALL_BYTES = 65536     -- Redis drops a subscriber that is megabytes behind

local call = redis.call
local clock = call('TIME')
local stamp = string.format('%d.%06d', clock[1], clock[2])
local now = tonumber(stamp)

local function get(id, ...) return unpack(call('HMGET', record(id), ...)) end

-- A hash goes out as one JSON text, which Python reads far faster than a reply of many parts.
local function as_json(key, fields)
  local flat = call('HGETALL', key)
  for at = 1, #flat, 2 do fields[flat[at]] = flat[at + 1] end
  return cjson.encode(fields)
end

local function describe(id)
  return call('EXISTS', record(id)) == 1 and as_json(record(id), {id = id}) or ''
end

local function count(increments)
  for series, amount in pairs(cjson.decode(increments)) do
    call('HINCRBYFLOAT', COUNTERS, series, amount)
  end
end

local function live_workers() return call('ZCOUNT', WORKERS, now, '+inf') end

local function stop_running(id)
  call('ZREM', RUNNING, id)
  call('SREM', SLOW, id)
end

local function put_back(id)
  local name, created_at = get(id, 'queue', 'created_at')
  stop_running(id)
  call('HSET', record(id), 'status', 'queued')
  call('HDEL', record(id), 'worker', 'started_at')
  call('ZADD', WAITING, created_at, id)
  call('LREM', queue(name), 0, id)
  call('LPUSH', queue(name), id)
end

-- Drops all that only an unfinished job needs.
local function release(id)
  stop_running(id)
  if call('ZREM', WAITING, id) == 1 then call('LREM', queue(get(id, 'queue') or ''), 0, id) end
  call('DECRBY', BYTES, call('STRLEN', payload(id)))
  call('UNLINK', payload(id), ticket(id))
end

-- Tells the API processes that wait for a job to look. With its record, they need not.
local function notify(id, with_record)
  local listeners = get(id, 'listeners')
  if not listeners then return end
  call('HDEL', record(id), 'listeners')
  local news = with_record and id .. ' ' .. describe(id) or id
  for channel in string.gmatch(listeners, '%S+') do call('PUBLISH', channel, news) end
end

local function conclude(id, status, outcome)
  local ttl_ms, digest, kind = get(id, 'ttl_ms', 'idempotency', 'kind')
  release(id)
  local field = status == 'succeeded' and 'result' or 'error'
  call('HSET', record(id), 'status', status, 'finished_at', stamp, field, outcome)
  call('PEXPIRE', record(id), ttl_ms)
  if digest then call('PEXPIRE', repeats(digest), ttl_ms) end
  call('HINCRBYFLOAT', COUNTERS, 'jobs|' .. kind .. '|' .. status, 1)
  notify(id, #outcome <= SMALL_BYTES)
end

local operations = {}

function operations.submit(id, most_jobs, most_bytes, fields, data, ...)
  fields = cjson.decode(fields)
  local earlier = fields.idempotency and call('GET', repeats(fields.idempotency)) or id
  if call('EXISTS', record(earlier)) == 1 then
    if (get(earlier, 'fingerprint') or nil) ~= fields.fingerprint then return {'conflict'} end
    return {'stored', describe(earlier)}
  end
  local held = tonumber(call('GET', BYTES) or 0)
  if call('ZCARD', WAITING) >= tonumber(most_jobs) then return {'full', 'jobs'} end
  -- Alone, a job of any size gets in: else its 429 would never lift.
  if held > 0 and held + #data > tonumber(most_bytes) then return {'full', 'bytes'} end

  call('SET', payload(id), data)  -- first, since Redis checks its memory at the first write only
  call('INCRBY', BYTES, #data)
  local flat = {'status', 'queued', 'created_at', stamp}
  for name, value in pairs(fields) do
    table.insert(flat, name)
    table.insert(flat, value)
  end
  call('HSET', record(id), unpack(flat))
  if fields.idempotency then call('SET', repeats(fields.idempotency), id) end
  call('ZADD', WAITING, stamp, id)
  call('HSET', ticket(id), ...)
  call('RPUSH', queue(fields.queue), id)
  return {'stored', describe(id)}
end

-- With a `channel`, the job's end will be announced there.
function operations.read(id, channel)
  if channel then
    local status, listeners = get(id, 'status', 'listeners')
    listeners = listeners or ''
    if (status == 'queued' or status == 'running') and not listeners:find(channel, 1, true) then
      call('HSET', record(id), 'listeners', listeners .. ' ' .. channel)
    end
  end
  return describe(id)
end

function operations.delete(id, owner)
  local its_owner, status, worker, digest, kind =
    get(id, 'owner', 'status', 'worker', 'idempotency', 'kind')
  if its_owner ~= owner then return '' end
  if status == 'running' then call('ZADD', CANCELLED, stamp, worker) end
  if status == 'queued' or status == 'running' then
    release(id)
    call('HINCRBYFLOAT', COUNTERS, 'jobs|' .. kind .. '|cancelled', 1)
    notify(id, false)
  end
  if digest then call('DEL', repeats(digest)) end
  call('UNLINK', record(id))
  return status
end

function operations.enlist(worker) call('ZADD', WORKERS, now + LEASE_S, worker) end

-- A worker may repeat this call if it never saw the answer.
function operations.claim(id, worker, timeout_s)
  local status, holder, name = get(id, 'status', 'worker', 'queue')
  operations.enlist(worker)
  if status == 'queued' then
    if name == SLOW_QUEUE then
      -- Slow jobs never hold the last free worker, unless it is the only one.
      if call('SCARD', SLOW) >= math.max(1, live_workers() - 1) then
        put_back(id)
        return {'deferred'}
      end
      call('SADD', SLOW, id)
    end
    call('ZREM', WAITING, id)
    call('ZADD', RUNNING, now + timeout_s + OVERDUE_S, id)
    call('HSET', record(id), 'status', 'running', 'started_at', stamp, 'worker', worker)
    call('HINCRBY', record(id), 'tries', 1)
  elseif status ~= 'running' or holder ~= worker then
    return {'gone'}
  end
  return {'claimed', describe(id), call('GET', payload(id)) or ''}
end

-- The first outcome stands, even from a worker that had been given up.
function operations.finish(id, worker, status, outcome, increments)
  call('ZREM', CANCELLED, worker)
  local current, holder = get(id, 'status', 'worker')
  if current ~= 'queued' and current ~= 'running' then
    return holder == worker and 1 or 0  -- 1 for a repeated call
  end
  call('HSET', record(id), 'worker', worker)
  conclude(id, status, outcome)
  count(increments)
  return 1
end

-- A worker that dies between popping an id and claiming it leaves a job in neither queue.
-- Such jobs are among the oldest. Pushing one twice is harmless, since only one claim succeeds.
local function restore_popped()
  local missing = call('ZCARD', WAITING)
    - call('LLEN', queue(FAST_QUEUE)) - call('LLEN', queue(SLOW_QUEUE))
  local rank = 0
  while missing > 0 do
    local id = call('ZRANGE', WAITING, rank, rank)[1]
    if not id then return end
    local name = get(id, 'queue')
    if not name then  -- evicted, or deleted by hand
      release(id)
      return
    elseif not call('LPOS', queue(name), id) then
      put_back(id)
      missing = missing - 1
    end
    rank = rank + 1
  end
end

-- Renews the leases of the `alive` workers, and sees to the jobs of those that have `exited`
-- (name -> problem code) or whose lease ran out. Returns the jobs that it failed, and the
-- workers that are busy with a deleted job.
function operations.sweep(alive, exited, problems)
  exited, problems = cjson.decode(exited), cjson.decode(problems)
  for _, worker in ipairs(cjson.decode(alive)) do
    call('ZADD', WORKERS, 'XX', now + LEASE_S, worker)
  end
  for worker in pairs(exited) do call('ZREM', WORKERS, worker) end

  -- After an outage every lease has run out: give the living time to renew theirs.
  local last, since, staffed = unpack(call('HMGET', SWEEPS, 'last', 'since', 'staffed'))
  if not last or now - last > LEASE_S / 2 then since = stamp end
  if not staffed or since == stamp or live_workers() > 0 then staffed = stamp end
  call('HSET', SWEEPS, 'last', stamp, 'since', since, 'staffed', staffed)
  local settled = now - since >= LEASE_S
  if settled then call('ZREMRANGEBYSCORE', WORKERS, '-inf', now) end

  local failed = {}
  local function fail(id, code)
    conclude(id, 'failed', problems[code])
    table.insert(failed, {code, describe(id)})
  end
  for _, id in ipairs(call('ZRANGE', RUNNING, 0, -1)) do
    local worker, tries = get(id, 'worker', 'tries')
    local overdue = settled and tonumber(call('ZSCORE', RUNNING, id)) < now
    if not worker then
      release(id)
    elseif exited[worker] == 'timeout' then
      fail(id, 'timeout')
    elseif overdue or not call('ZSCORE', WORKERS, worker) then
      if tonumber(tries) >= MOST_TRIES then
        fail(id, 'worker_lost')
      else
        put_back(id)
        call('HINCRBYFLOAT', COUNTERS, 'retries', 1)
      end
    end
  end
  restore_popped()
  if now - staffed >= WORKER_START_S then
    for _, id in ipairs(call('ZRANGEBYSCORE', WAITING, '-inf', now - LONGEST_WAIT_S)) do
      if get(id, 'status') then fail(id, 'expired') else release(id) end
    end
  end

  local wasted = call('ZRANGEBYSCORE', CANCELLED, '-inf', now - CANCEL_GRACE_S)
  for _, worker in ipairs(wasted) do
    if not call('ZSCORE', WORKERS, worker) then call('ZREM', CANCELLED, worker) end
  end
  return {failed, wasted}
end

operations.count = count
operations.workers = live_workers

function operations.census()
  return {
    live_workers(), call('ZCARD', WAITING), call('ZCARD', RUNNING), call('GET', BYTES) or 0,
    as_json(COUNTERS, {}),
  }
end

return operations[ARGV[1]](unpack(ARGV, 2))
