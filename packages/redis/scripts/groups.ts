import { END_STATES } from '../../runtime/store/rules.js';

/**
 * For the scripts that move rows between groups. A group is a sorted set of ids by sequence, so it is
 * both an index of `list` and its own counter, and no move that is applied twice can make a count wrong.
 */
export const GROUPING = `
local ENDED = { ${END_STATES.map((state) => `${state} = true`).join(', ')} }
local keysByLabel, leaving, entering = {}, {}, {}

-- The key of the group for each phase. The rows of one script are mostly alike, so these are made once.
local function toKeys(label, route)
  local kind, state = string.match(label, '^(%S+) %S* (%S*)')
  if kind == 'parcel' then return {} end
  local stem = label .. ' ' .. (string.match(route, '^ %S+ ([^~]*)') or 'default')
  if ENDED[state] then return { ended = stem .. ' ended' } end
  return { due = stem .. ' due', r = stem .. ' running', h = stem .. ' heldBack', [''] = stem .. ' waiting' }
end

-- A parcel has none. wire.ts has the same rule for the phase.
local function groupOf(head)
  local label, route = string.match(head.about, '^(%S+ %S* %S*) %d+(.*)')
  if not label then return nil end
  local keys = keysByLabel[label .. route]
  if not keys then
    keys = toKeys(label, route)
    keysByLabel[label .. route] = keys
  end
  return keys.ended or keys[head.due == NOW and 'due' or head.claims ~= '0' and 'r' or head.phase]
end

local function note(lists, key, first, second)
  if not lists[key] then lists[key] = {} end
  push(lists[key], first, second)
end

-- Notes that a row has left a group, if any, for that of its head, if any. A script moves a row at most once.
local function move(id, from, head, isNew)
  local to = head and groupOf(head)
  if from == to and not isNew then return end
  if from then note(leaving, from, id) end
  if to then note(entering, to, head.sequence, id) end
end

local function saveMoves()
  for key, ids in pairs(leaving) do
    callWith('ZREM', group(key), ids)
    if not entering[key] and call('EXISTS', group(key)) == 0 then call('SREM', GROUPS, key) end
  end
  for key, members in pairs(entering) do
    callWith('ZADD', group(key), members)
    call('SADD', GROUPS, key)
  end
end
`;

/**
 * Moves a part of the index `all`, which a store without groups has, into groups. It answers with 1 while some is left.
 * What is left is its only state, so any number of processes may run it, and any of them may die.
 */
export const REGROUP = `${GROUPING}
local ALL = base .. 'all'
if call('TYPE', ALL).ok ~= 'zset' then return 0 end
goOnWhenFull()
local ids = call('ZRANGE', ALL, 0, 999)
for index, text in ipairs(call('HMGET', HEADS, unpack(ids))) do move(ids[index], nil, parseHead(text)) end
saveMoves()
if call('ZREMRANGEBYRANK', ALL, 0, 999) > 0 and call('EXISTS', ALL) == 1 then return 1 end

-- A process of format 1 must not take a missing index for an empty one, so it finds what it finds in 'heads'.
local notice = call('GET', base .. 'heads')
for _, index in ipairs({ ALL, base .. 'roots', base .. 'failed' }) do
  call('UNLINK', index)
  if notice then call('SET', index, notice) end
end
return 0
`;

/**
 * Merges the groups that match, newest first. It is one script, so it sees a row that moves in exactly one of them.
 * ARGV: the sequence to stay below, the most ids, and JSON of the words that a group's key must have, with false for any.
 * It answers with the ids, and the sequence to go on from if there may be more.
 */
export const LIST = `
local limit, wanted = tonumber(ARGV[2]), cjson.decode(ARGV[3])

local function matches(key)
  local words = { string.match(key, '^(%S+) (%S*) (%S*) (%S*) (%S+)$') }
  for index, word in ipairs(wanted) do
    if word and word ~= words[index] then return false end
  end
  return true
end

-- Goes to the next row of a group, if it has one. Each read is twice as long as the last, so little is read in vain.
local function advance(cursor)
  cursor.at = cursor.at + 2
  if cursor.at > #cursor.page then
    local below, size = cursor.page[#cursor.page] or ARGV[1], math.max(1, #cursor.page)
    cursor.page, cursor.at = call('ZREVRANGEBYSCORE', cursor.key, '(' .. below, '-inf', 'WITHSCORES', 'LIMIT', 0, size), 1
  end
  cursor.sequence = tonumber(cursor.page[cursor.at + 1] or '')
  return cursor.sequence
end

local cursors = {}
for _, key in ipairs(call('SMEMBERS', GROUPS)) do
  local cursor = matches(key) and { key = group(key), page = {}, at = 0 }
  if cursor and advance(cursor) then push(cursors, cursor) end
end
table.sort(cursors, function(a, b) return a.sequence < b.sequence end)

-- The cursors stay in order, with the newest last.
local ids = {}
while #cursors > 0 do
  local cursor = table.remove(cursors)
  push(ids, cursor.page[cursor.at])
  if #ids >= limit then return { ids, cursor.page[cursor.at + 1] } end
  if advance(cursor) then
    local place = #cursors + 1
    while place > 1 and cursors[place - 1].sequence > cursor.sequence do place = place - 1 end
    table.insert(cursors, place, cursor)
  end
end
return { ids }
`;
