import { DEAD_BATCHES } from './batches.js';
import { RELEASE_TIMERS } from './timers.js';

/**
 * Offers the rows whose timer or lease has run out, and offers again each batch whose job is lost. ARGV: the time.
 * It answers with the offers, the queues in use besides the default, and the time of the next timer.
 */
export const SWEEP = `${RELEASE_TIMERS}${DEAD_BATCHES}
local now, offers = tonumber(ARGV[1]), {}
local IDLE_MS = 3600000
goOnWhenFull()

-- The limit is on the rows that are looked at, as a batch of cancelled ones has to be read to its end.
local budget = 5000
for _, id in ipairs(call('ZRANGEBYSCORE', CHECKS, '-inf', ARGV[1], 'LIMIT', 0, 500)) do
  local batch = cjson.decode(call('HGET', BATCHES, id) or '{}')
  local queue = batch.queue or 'default'
  local jobs, isLive = jobsOf(queue), holdsDueRow(batch)
  if isLive and batch.queue and hasJob(jobs, id) then
    call('ZADD', CHECKS, digits(now + 10000), id)
  else
    -- A batch of format 1 has no queue, and its rank has no part for the priority.
    if isLive and not batch.queue then batch.rank = toJobRank(0, batch.rank) end
    -- It gets a new id, because BullMQ ignores a job whose id it has seen a trace of.
    if isLive then offer(offers, batch, queue, call('ZSCORE', dueIn(queue), id) or ARGV[1], now) end
    dropBatch(id, queue)
    budget = budget - #(batch.ids or {})
    if budget <= 0 then break end
  end
end

releaseTimers(offers, ARGV[1])

-- Each deploy may leave side queues behind, and a worker keeps a connection for every queue that is listed.
for _, queue in ipairs(call('ZRANGEBYSCORE', QUEUES, '-inf', digits(now - IDLE_MS))) do
  local jobs = jobsOf(queue)
  if call('EXISTS', dueIn(queue)) == 0 then
    call('ZREM', QUEUES, queue)
    if string.find(queue, '~') then
      for _, id in ipairs(call('ZRANGE', jobs .. 'delayed', 0, -1)) do call('DEL', jobs .. id) end
      for _, key in ipairs({ 'delayed', 'meta', 'id', 'pc', 'events', 'marker' }) do call('DEL', jobs .. key) end
    end
  end
end
return { offers, call('ZRANGE', QUEUES, 0, -1), call('ZRANGE', TIMERS, 0, 0, 'WITHSCORES')[2] }
`;
