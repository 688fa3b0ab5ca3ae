/**
 * Applies changes. ARGV: the time, the changes as JSON without their texts, and then each body and message.
 * It answers with a flag for each change, and the hand-overs for the rows that became due.
 */
export const WRITE = `
local now, changes = tonumber(ARGV[1]), cjson.decode(ARGV[2])
local RECEIPTS, RECEIPT_MS = base .. 'receipts', 600000

-- Rows are changed in these tables, and written once at the end.
local heads, stored, bodies, tallies, touched = {}, {}, {}, {}, {}
local sequence = tonumber(call('GET', base .. 'sequence') or 0)

local function headOf(id)
  if heads[id] == nil then
    local head = parseHead(call('HGET', HEADS, id))
    heads[id] = head
    stored[id] = head and { due = head.due, state = head.state, sequence = head.sequence }
  end
  return heads[id]
end

local function holds(expect)
  for index = 1, #expect, 2 do
    local head = headOf(expect[index])
    if (head and head.revision) ~= expect[index + 1] then return false end
  end
  return true
end

local function put(row, body)
  local id = row[1]
  local old = headOf(id)
  if not old then sequence = sequence + 1 end
  local head = {
    revision = row[2], kind = row[3], name = row[4], state = row[5], due = row[6], listens = row[7], rank = row[8],
    claims = '0', sequence = old and old.sequence or digits(sequence),
  }
  if old and head.listens == '1' and call('EXISTS', inbox(id)) == 1 then head.due = NOW end
  heads[id], bodies[id], touched[id] = head, body, true
end

local function post(id, message)
  local head = headOf(id)
  if not head then return end
  call('RPUSH', inbox(id), message)
  if head.listens == '1' then head.due, touched[id] = NOW, true end
end

local function tally(amounts)
  local id = amounts[1]
  if not headOf(id) then return end
  local sums = tallies[id] or cjson.decode(call('HGET', TALLIES, id) or '[0,0,0,0]')
  for index = 1, 4 do sums[index] = sums[index] + amounts[index + 1] end
  tallies[id] = sums
end

local function remove(id)
  headOf(id)
  heads[id], bodies[id], tallies[id], touched[id] = false, nil, nil, true
  call('HDEL', TALLIES, id)
  call('UNLINK', inbox(id))
end

local function isResent(receipt)
  return receipt and call('ZSCORE', RECEIPTS, receipt)
end

local function keepReceipt(receipt)
  call('ZREMRANGEBYSCORE', RECEIPTS, '-inf', digits(now - RECEIPT_MS))
  call('ZADD', RECEIPTS, digits(now), receipt)
  call('PEXPIRE', RECEIPTS, RECEIPT_MS)
end

local applied, text = {}, 2
for index, change in ipairs(changes) do
  local expect, rows, consume, posts, amounts, removals, receipt = unpack(change)
  if isResent(receipt) then
    applied[index] = 1
  elseif holds(expect) then
    applied[index] = 1
    if consume then call('LTRIM', inbox(consume[1]), consume[2], -1) end
    for offset, row in ipairs(rows) do put(row, ARGV[text + offset]) end
    for offset, id in ipairs(posts) do post(id, ARGV[text + #rows + offset]) end
    for _, each in ipairs(amounts) do tally(each) end
    for _, id in ipairs(removals) do remove(id) end
    if receipt then keepReceipt(receipt) end
  else
    applied[index] = 0
  end
  text = text + #rows + #posts
end

local newHeads, newBodies, gone, listed, timed, untimed, ready = {}, {}, {}, {}, {}, {}, {}
for id in pairs(touched) do
  local head, old = heads[id], stored[id]
  if old and old.state == 'failed' then call('ZREM', FAILED, id) end
  if old and old.due ~= NOW and old.due ~= NEVER then push(untimed, id) end
  if head then
    push(newHeads, id, formatHead(head))
    if bodies[id] then push(newBodies, id, bodies[id]) end
    if head.kind ~= 'parcel' and not (old and old.sequence == head.sequence) then
      push(listed, head.sequence, id)
      if head.kind == 'root' then call('ZADD', ROOTS, head.sequence, id) end
    end
    if head.state == 'failed' then call('ZADD', FAILED, head.sequence, id) end
    -- A row that was due already is in a hand-over already.
    if head.due == NOW and not (old and old.due == NOW) then push(ready, toReady(id, head)) end
    if head.due ~= NOW and head.due ~= NEVER then push(timed, head.due, id) end
  else
    push(gone, id)
  end
end

callWith('HSET', HEADS, newHeads)
callWith('HSET', BODIES, newBodies)
callWith('ZADD', ALL, listed)
callWith('ZREM', TIMERS, untimed)
callWith('ZADD', TIMERS, timed)
callWith('HDEL', HEADS, gone)
callWith('HDEL', BODIES, gone)
callWith('ZREM', ALL, gone)
callWith('ZREM', ROOTS, gone)
for id, sums in pairs(tallies) do call('HSET', TALLIES, id, cjson.encode(sums)) end
if #newHeads > 0 then call('SET', base .. 'sequence', digits(sequence)) end

local offers = {}
handOver(offers, ready, now)
call('PUBLISH', base .. 'changes', '')
return { applied, offers }
`;
