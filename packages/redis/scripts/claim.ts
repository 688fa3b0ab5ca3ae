import { BATCH_BYTES } from '../../runtime/store/limits.js';
import { GROUPING } from './groups.js';
import { READ_INBOX } from './queries.js';

/**
 * Leases rows out of the batch that a job named, and as many out of the oldest batches. With no batch, it takes the oldest alone.
 * ARGV: the receiver and its count of claims, the batch, the most rows, the lease's revision and end, '1' if age goes first, and the served queues.
 * It answers with how many ids the named batch still holds, and the rows in the form that wire.ts describes.
 */
export const CLAIM = `${READ_INBOX}${GROUPING}
local RECEIPT = base .. 'claimed:' .. string.match(ARGV[1], '%S+')
local named, limit, revision, due = ARGV[2], tonumber(ARGV[3]), ARGV[4], ARGV[5]
local answer, newHeads, timed, receipt, batches, count, size = {}, {}, {}, { ARGV[1] }, {}, 0, 0
local NONE = {}
goOnWhenFull()

-- Only damage can have put a NUL into a stored text, and it must not shift those that follow.
local function add(text)
  answer[#answer + 1] = string.find(text, '\\0', 1, true) and '?' or text
end

local function give(id, since, head, line, body)
  local messages = NONE
  size = size + #body
  if head.mail == '1' then messages, size = readInbox(id, 0, size) end
  answer[#answer + 1] = id .. ' ' .. since .. (messages == NONE and ' 0 ' or ' ' .. #messages .. ' ') .. line
  add(body)
  for _, message in ipairs(messages) do add(message) end
end

local function batchOf(id)
  if batches[id] == nil then
    local text = call('HGET', BATCHES, id)
    local batch = text and cjson.decode(text) or { ids = {} }
    batch.queue, batch.taken = batch.queue or 'default', 0
    batch.since = call('ZSCORE', dueIn(batch.queue), id) or '0'
    batches[id] = batch
  end
  return batches[id]
end

local function hasRoom(most) return count < most and size < ${BATCH_BYTES} end

local function take(batch, most)
  while batch.taken < #batch.ids and hasRoom(most) do
    local ids = { unpack(batch.ids, batch.taken + 1, math.min(#batch.ids, batch.taken + most - count)) }
    for index, text in ipairs(call('HMGET', HEADS, unpack(ids))) do
      if not hasRoom(most) then break end
      local id, head = ids[index], parseHead(text)
      batch.taken = batch.taken + 1
      -- The row is the truth: an id whose row is no longer due is passed over.
      if head and head.due == NOW then
        local from = groupOf(head)
        head.revision, head.due, head.listens = revision, due, '0'
        head.claims = head.claims == '0' and '1' or digits(head.claims + 1)
        local line = formatHead(head)
        -- Another batch may hold the same id.
        if not newHeads[id] then
          newHeads[id], count = true, count + 1
          push(newHeads, id, line)
          push(timed, due, id)
          move(id, from, head)
          push(receipt, id, batch.since)
          give(id, batch.since, head, line, call('HGET', BODIES, id) or '')
        end
      end
    end
  end
end

-- An empty batch leaves the order at once. Its job goes too, unless a worker has that in hand.
local function dropIfEmpty(id, batch)
  if batch.taken < #batch.ids or batch.isDropped then return end
  batch.isDropped = true
  call('HDEL', BATCHES, id)
  call('ZREM', CHECKS, id)
  call('ZREM', dueIn(batch.queue), id)
  if id ~= named and call('ZREM', jobsOf(batch.queue) .. 'prioritized', id) == 1 then call('DEL', jobsOf(batch.queue) .. id) end
end

local function takeOldest(most)
  -- Batches whose rows were all cancelled give nothing, and there may be thousands of them.
  for _ = 1, most + 20 do
    if not hasRoom(most) then return end
    local oldest, since, queue
    for index = 7, #ARGV do
      local first = call('ZRANGE', dueIn(ARGV[index]), 0, 0, 'WITHSCORES')
      if first[1] and (not oldest or tonumber(first[2]) < since) and call('HEXISTS', jobsOf(ARGV[index]) .. 'meta', 'paused') == 0 then
        oldest, since, queue = first[1], tonumber(first[2]), ARGV[index]
      end
    end
    if not oldest then return end
    local batch = batchOf(oldest)
    batch.queue = queue
    take(batch, most)
    dropIfEmpty(oldest, batch)
  end
end

-- ioredis sends a command again if its connection broke before the answer came. That gets the same rows.
local earlier = cjson.decode(call('GET', RECEIPT) or '[]')
if earlier[1] == ARGV[1] then
  for index = 2, #earlier, 2 do
    local id = earlier[index]
    local line = call('HGET', HEADS, id)
    local head = parseHead(line)
    if head and head.revision == revision then give(id, earlier[index + 1], head, line, call('HGET', BODIES, id) or '') end
  end
  return { #batchOf(named).ids, table.concat(answer, '\\0') }
end

local own = batchOf(named)
local half = math.min(#own.ids, limit / 2)
if named == '' then
  takeOldest(limit)
elseif ARGV[6] == '1' then
  takeOldest(math.ceil(half))
  take(own, limit)
else
  take(own, math.ceil(half))
  dropIfEmpty(named, own)
  takeOldest(math.min(limit, 2 * count))
  take(own, limit)
end
dropIfEmpty(named, own)

for id, batch in pairs(batches) do
  if batch.taken > 0 and not batch.isDropped then
    call('HSET', BATCHES, id, cjson.encode({ rank = batch.rank, queue = batch.queue, ids = { unpack(batch.ids, batch.taken + 1) } }))
  end
end
callWith('HSET', HEADS, newHeads)
callWith('ZADD', TIMERS, timed)
saveMoves()
if count > 0 then call('SET', RECEIPT, cjson.encode(receipt), 'PX', 15000) end
return { #own.ids - own.taken, table.concat(answer, '\\0') }
`;

/** Gives rows a new end of their lease. ARGV: that end, and for each row its id, the revision it must have or '*', and its new one. */
export const LEASE = `${GROUPING}
goOnWhenFull()
for index = 2, #ARGV, 3 do
  local id, expected = ARGV[index], ARGV[index + 1]
  local head = parseHead(call('HGET', HEADS, id))
  if head and (expected == '*' or head.revision == expected) then
    local from = groupOf(head)
    head.revision, head.due, head.listens = ARGV[index + 2], ARGV[1], '0'
    if expected == '*' then head.phase = 'r' end
    call('HSET', HEADS, id, formatHead(head))
    call('ZADD', TIMERS, head.due, id)
    move(id, from, head)
  end
end
saveMoves()
`;
