import { COUNTED_ENDS, ENDS_KEPT_MS, MINUTE } from '../../runtime/store/rules.js';
import { BATCHING } from './batches.js';
import { GROUPING } from './groups.js';

/**
 * Applies changes. ARGV: the time, JSON of the operations and of the ids that they put, the trees for subscribers, '1' if a full Redis
 * should refuse them, and the bodies and messages with a NUL between them.
 * The list is flat, since tables are what costs most in Lua: each operation is a name and then its arguments.
 * It answers with a flag for each change, and the offers for the rows that became due.
 */
export const WRITE = `${BATCHING}${GROUPING}
local now, list, ids = tonumber(ARGV[1]), unpack(cjson.decode(ARGV[2]))
local RECEIPTS, RECEIPT_MS = base .. 'receipts', 600000

-- Rows are changed in these tables, and written once at the end.
local heads, wasDue, wasIn, bodies, tallies, touched, isNew, inOrder = {}, {}, {}, {}, {}, {}, {}, {}
local since, mail, texts, text = {}, {}, {}, 0
local from = 1
repeat
  local stop = string.find(ARGV[5], '\\0', from, true) or 0
  texts[#texts + 1], from = string.sub(ARGV[5], from, stop - 1), stop + 1
until stop == 0

local lastWrite = call('GET', SEQUENCE) or '0'
local sequence = lastWrite + 1

-- A script that is refused halfway is not undone, so the first write decides for all.
if ARGV[4] == '1' then call('SET', SEQUENCE, lastWrite) else goOnWhenFull() end

local function load(id, text)
  local head = parseHead(text)
  heads[id], wasDue[id] = head, head and head.due
  if head then wasIn[id] = groupOf(head) end
  return head
end

-- One command for all saves more than anything else here.
for from = 1, #ids, 1000 do
  local found = call('HMGET', HEADS, unpack(ids, from, math.min(from + 999, #ids)))
  for index = 1, #found do load(ids[from + index - 1], found[index]) end
end

local function headOf(id)
  local head = heads[id]
  if head == nil then return load(id, call('HGET', HEADS, id)) end
  return head
end

local function touch(id)
  if not touched[id] then touched[id], inOrder[#inOrder + 1] = true, id end
end

local function create(id)
  sequence = sequence + 1
  local head = { revision = '', due = '', listens = '', phase = '', mail = '0', claims = '', sequence = digits(sequence), about = '' }
  heads[id], isNew[id] = head, true
  return head
end

local arrivals = { ${COUNTED_ENDS.map((state) => `${state} = 0`).join(', ')} }
local STATE, PARCEL = '^%S+ %S* (%S*)', string.byte('parcel')

local function noteArrival(before, about)
  local state = string.match(about, STATE)
  if arrivals[state] and string.byte(about) ~= PARCEL and state ~= string.match(before, STATE) then
    arrivals[state] = arrivals[state] + 1
  end
end

-- The first arrival of a minute trims the hash, and that of an idle store expires.
local function saveArrivals(state, count)
  local minute = now - now % ${MINUTE}
  if call('HINCRBY', ENDS, digits(minute) .. ' ' .. state, count) > count then return end
  for _, field in ipairs(call('HKEYS', ENDS)) do
    if tonumber(string.match(field, '%S+')) < minute - ${ENDS_KEPT_MS} then call('HDEL', ENDS, field) end
  end
  call('PEXPIRE', ENDS, ${ENDS_KEPT_MS + 2 * MINUTE})
end

-- Each answers with how many arguments it took.
local operations = {}

function operations.put(id, revision, due, listens, phase, about)
  local head = heads[id] or create(id)
  noteArrival(head.about, about)
  head.revision, head.listens, head.phase, head.claims, head.about = revision, listens, phase, '0', about
  if due ~= NOW and due ~= NEVER and tonumber(due) <= now then since[id] = tonumber(due) elseif since[id] then since[id] = nil end
  head.due = (since[id] or listens == '1' and head.mail == '1') and NOW or due
  text = text + 1
  bodies[id] = texts[text]
  touch(id)
  return 6
end

local function deliver(id)
  if not mail[id] then return end
  callWith('RPUSH', inbox(id), mail[id])
  mail[id] = nil
end

function operations.consume(id, count)
  deliver(id)
  call('LTRIM', inbox(id), count, -1)
  if headOf(id) then heads[id].mail = tostring(call('EXISTS', inbox(id))) end
  return 2
end

function operations.post(id)
  text = text + 1
  local head = headOf(id)
  if head then
    mail[id] = mail[id] or {}
    push(mail[id], texts[text])
    head.mail = '1'
    touch(id)
    if head.listens == '1' then head.due = NOW end
  end
  return 1
end

function operations.tally(id, total, completed, failed, cancelled, unread)
  if headOf(id) then
    local sums = tallies[id] or cjson.decode(call('HGET', TALLIES, id) or '[0,0,0,0]')
    sums[1], sums[2], sums[3], sums[4] = sums[1] + total, sums[2] + completed, sums[3] + failed, sums[4] + cancelled
    if unread ~= 0 then sums[5] = (sums[5] or 0) + unread end
    tallies[id] = sums
  end
  return 6
end

function operations.remove(id)
  if headOf(id) then
    heads[id], bodies[id], tallies[id], mail[id] = false, nil, nil, nil
    touch(id)
    call('HDEL', TALLIES, id)
    call('UNLINK', inbox(id))
  end
  return 1
end

function operations.receipt(receipt)
  call('ZREMRANGEBYSCORE', RECEIPTS, '-inf', digits(now - RECEIPT_MS))
  call('ZADD', RECEIPTS, digits(now), receipt)
  call('PEXPIRE', RECEIPTS, RECEIPT_MS)
  return 1
end

-- A condition is an id, a revision, and the states outside which any revision will do.
local function holds(from, to)
  for at = from, to, 3 do
    local head, states = headOf(list[at]), list[at + 2]
    if (head and head.revision) ~= list[at + 1] then
      if not (head and states) or string.find(states, string.match(head.about, '^%S+ %S*( %S* )'), 1, true) then return false end
    end
  end
  return true
end

-- A change begins with its length, its number of texts, its receipt and its number of conditions.
local applied, at = {}, 1
while at <= #list do
  local stop, lastText, receipt, first = at + list[at], text + list[at + 1], list[at + 2], at + 4 + 3 * list[at + 3]
  local isResent = receipt and call('ZSCORE', RECEIPTS, receipt)
  local applies = not isResent and holds(at + 4, first - 1)
  while applies and first < stop do first = first + 1 + operations[list[first]](unpack(list, first + 1, first + 6)) end
  push(applied, (applies or isResent) and 1 or 0)
  at, text = stop, lastText
end

local newHeads, newBodies, gone, timed, untimed, routes = {}, {}, {}, {}, {}, {}
for _, id in ipairs(inOrder) do
  local head, before = heads[id], wasDue[id]
  deliver(id)
  move(id, wasIn[id], head, isNew[id])
  if before and before ~= NOW and before ~= NEVER then push(untimed, id) end
  if head then
    push(newHeads, id, formatHead(head))
    if bodies[id] then push(newBodies, id, bodies[id]) end
    -- A row that was due already is in a batch already.
    if head.due == NOW and before ~= NOW then addDue(routes, id, head, since[id] or now) end
    if head.due ~= NOW and head.due ~= NEVER then
      push(timed, head.due, id)
      -- Its alarm is a job in its queue.
      listQueue(string.match(head.about, '^%S+ %S* %S* %d+ %S+ (%S+)') or 'default', now)
    end
  else
    push(gone, id)
  end
end

callWith('HSET', HEADS, newHeads)
callWith('HSET', BODIES, newBodies)
callWith('ZREM', TIMERS, untimed)
callWith('ZADD', TIMERS, timed)
callWith('HDEL', HEADS, gone)
callWith('HDEL', BODIES, gone)
for id, sums in pairs(tallies) do call('HSET', TALLIES, id, cjson.encode(sums)) end
for state, count in pairs(arrivals) do
  if count > 0 then saveArrivals(state, count) end
end
saveMoves()
-- A store that has been emptied keeps nothing.
if #gone > 0 and call('EXISTS', HEADS) == 0 then call('DEL', ENDS) end
call('SET', SEQUENCE, digits(sequence))

local offers = {}
offerAll(offers, routes, now)
-- A user without the right to publish must not turn a commit into an error. Listeners then poll.
redis.pcall('PUBLISH', base .. 'changes', lastWrite .. ' ' .. digits(sequence) .. ' ' .. ARGV[3])
return { applied, offers }
`;
