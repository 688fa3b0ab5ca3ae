/**
 * What every script begins with. KEYS[1] is the prefix of all keys, whose hash tag puts them in one slot.
 *
 * A row is a `head` (a line of words, which scripts read) and a `body` (which they only pass on).
 * Times and sequences stay strings wherever they are stored, because Lua prints only 14 digits.
 */
export const SHARED = `
-- A script's globals are guarded, which makes them slow to read.
local call, string, tonumber, unpack = redis.call, string, tonumber, unpack
local base = KEYS[1]
local HEADS, BODIES, TALLIES = base .. 'rows', base .. 'bodies', base .. 'tallies'
local GROUPS, ENDS, SEQUENCE = base .. 'groups', base .. 'ends', base .. 'sequence'
local TIMERS, BATCHES, CHECKS, QUEUES = base .. 'timers', base .. 'batches', base .. 'batch-checks', base .. 'queues'
local NOW, NEVER = '0', '-'

local function inbox(id) return base .. 'inbox:' .. id end

-- The ids of a group, by sequence.
local function group(key) return base .. 'group:' .. key end

-- A queue's batches, by the time since which each has been due.
local function dueIn(queue) return base .. 'due:' .. queue end

-- The prefix of the keys of a queue in BullMQ. jobs.ts has the same rule.
local function jobsOf(queue) return base .. (queue == 'default' and 'bull:jobs:' or 'bull:jobs.' .. queue .. ':') end

local function digits(number) return string.format('%.0f', number) end

-- A full Redis refuses a script only until its first write. This one changes nothing.
local function goOnWhenFull() call('DEL', base) end

-- 'about' changes only when the row is put: kind, name, state and rank, and then priority and queue unless both are the default.
-- 'phase' is what the row is while it is not due: 'r' for running, 'h' for held back, and nothing for waiting.
local function parseHead(text)
  if not text then return false end
  local revision, due, listens, phase, mail, claims, sequence, about =
    string.match(text, '^(%S+) (%S+) ([01])([rh]?) ([01]) (%d+) (%d+) (.+)$')
  return revision ~= nil and {
    revision = revision, due = due, listens = listens, phase = phase, mail = mail,
    claims = claims, sequence = sequence, about = about,
  }
end

local function formatHead(h)
  return h.revision .. ' ' .. h.due .. ' ' .. h.listens .. h.phase .. ' ' .. h.mail .. ' ' .. h.claims .. ' '
    .. h.sequence .. ' ' .. h.about
end

-- One command for many items. Lua's stack cannot unpack a long list at once.
local function callWith(command, key, items)
  for from = 1, #items, 1000 do call(command, key, unpack(items, from, math.min(from + 999, #items))) end
end

local function push(list, first, second)
  list[#list + 1] = first
  list[#list + 1] = second
end
`;
