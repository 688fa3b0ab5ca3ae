import { BATCH_CHARS, INBOX_PAGE } from '../../runtime/store/limits.js';

/**
 * Leases rows out of one hand-over. ARGV: its id, the most rows, the lease's revision, and its end.
 * It answers with how many ids the hand-over still holds, and then id, head, body and inbox of each row.
 */
export const CLAIM = `
local handover, limit, revision, due = ARGV[1], tonumber(ARGV[2]), ARGV[3], ARGV[4]
local text = call('HGET', HANDOVERS, handover)
if not text then return { 0 } end
local stored = cjson.decode(text)
local answer, newHeads, timed, taken, size = { 0 }, {}, {}, 0, 0

local function readInbox(id)
  local messages = {}
  -- The first is read alone, because messages may be large.
  local page = call('LRANGE', inbox(id), 0, 0)
  while #page > 0 do
    for _, message in ipairs(page) do messages[#messages + 1], size = message, size + #message end
    if #messages >= ${INBOX_PAGE} or size >= ${BATCH_CHARS} then break end
    page = call('LRANGE', inbox(id), #messages, math.min(#messages + 10, ${INBOX_PAGE}) - 1)
  end
  return messages
end

local heads = call('HMGET', HEADS, unpack(stored.ids))
while taken < #stored.ids and #timed < 2 * limit and size < ${BATCH_CHARS} do
  taken = taken + 1
  local id, head = stored.ids[taken], parseHead(heads[taken])
  -- The record is the truth: an id whose row is no longer due is passed over.
  if head and head.due == NOW then
    head.revision, head.due, head.listens = revision, due, '0'
    head.claims = head.claims == '0' and '1' or digits(head.claims + 1)
    local line, body = formatHead(head), call('HGET', BODIES, id) or ''
    size = size + #body
    push(newHeads, id, line)
    push(timed, due, id)
    push(answer, id, line)
    push(answer, body, head.mail == '1' and readInbox(id) or 0)
  end
end

callWith('HSET', HEADS, newHeads)
callWith('ZADD', TIMERS, timed)
answer[1] = #stored.ids - taken
if answer[1] > 0 then
  call('HSET', HANDOVERS, handover, cjson.encode({ rank = stored.rank, ids = { unpack(stored.ids, taken + 1) } }))
else
  call('HDEL', HANDOVERS, handover)
  call('ZREM', CHECKS, handover)
end
return answer
`;

/** ARGV: the new end, and then an id and a revision for each row. */
export const RENEW = `
for index = 2, #ARGV, 2 do
  local id = ARGV[index]
  local head = parseHead(call('HGET', HEADS, id))
  if head and head.revision == ARGV[index + 1] then
    head.due = ARGV[1]
    call('HSET', HEADS, id, formatHead(head))
    call('ZADD', TIMERS, head.due, id)
  end
end
`;

/**
 * Hands over the rows whose timer or lease has run out, and offers again each hand-over whose job is lost:
 * its key is gone, or the caller has found the queue empty. ARGV: the time, the prefix of BullMQ's job keys,
 * and '1' for an empty queue. It answers with the hand-overs, and the time of the next timer.
 */
export const SWEEP = `
local now, jobs, isEmpty = tonumber(ARGV[1]), ARGV[2], ARGV[3] == '1'
local offers, ready = {}, {}

for _, handover in ipairs(call('ZRANGEBYSCORE', CHECKS, '-inf', ARGV[1], 'LIMIT', 0, 500)) do
  if isEmpty or call('EXISTS', jobs .. handover) == 0 then
    local text = call('HGET', HANDOVERS, handover)
    call('HDEL', HANDOVERS, handover)
    call('ZREM', CHECKS, handover)
    if text then
      local stored = cjson.decode(text)
      offer(offers, stored.ids, stored.rank, now)
    end
  else
    call('ZADD', CHECKS, digits(now + 10000), handover)
  end
end

local expired = call('ZRANGEBYSCORE', TIMERS, '-inf', ARGV[1], 'LIMIT', 0, 1000)
callWith('ZREM', TIMERS, expired)
for _, id in ipairs(expired) do
  local head = parseHead(call('HGET', HEADS, id))
  if head then
    head.due = NOW
    call('HSET', HEADS, id, formatHead(head))
    push(ready, toReady(id, head))
  end
end
handOver(offers, ready, now)
return { offers, call('ZRANGE', TIMERS, 0, 0, 'WITHSCORES')[2] }
`;
