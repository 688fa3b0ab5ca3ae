/**
 * What every script begins with. KEYS[1] is the prefix of all keys, whose hash tag puts them in one slot.
 *
 * A row is a `head` (a line of words, which scripts read) and a `body` (which they only pass on).
 * Times and sequences stay strings wherever they are stored, because Lua prints only 14 digits.
 */
export const SHARED = `
local call = redis.call
local base = KEYS[1]
local HEADS, BODIES, TALLIES = base .. 'heads', base .. 'bodies', base .. 'tallies'
local ALL, ROOTS, FAILED = base .. 'all', base .. 'roots', base .. 'failed'
local TIMERS, HANDOVERS, CHECKS = base .. 'timers', base .. 'handovers', base .. 'checks'
local NOW, NEVER = '0', '-'

local function inbox(id) return base .. 'inbox:' .. id end

local function digits(number) return string.format('%.0f', number) end

-- 'about' is the kind, name, state and rank, which change only when the row is put.
local function parseHead(text)
  if not text then return false end
  local revision, due, listens, mail, claims, sequence, about =
    string.match(text, '^(%S+) (%S+) ([01]) ([01]) (%d+) (%d+) (%S+ %S* %S* %d+)$')
  return revision ~= nil and {
    revision = revision, due = due, listens = listens, mail = mail, claims = claims, sequence = sequence, about = about,
  }
end

local function formatHead(h)
  return h.revision .. ' ' .. h.due .. ' ' .. h.listens .. ' ' .. h.mail .. ' ' .. h.claims .. ' '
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

-- Stores a hand-over, and adds its id and rank to the offers that the caller turns into BullMQ jobs.
local function offer(offers, ids, rank, now)
  local id = 'h' .. digits(call('INCR', base .. 'handover-count'))
  call('HSET', HANDOVERS, id, cjson.encode({ rank = rank, ids = ids }))
  call('ZADD', CHECKS, digits(now + 2000), id)
  push(offers, id, rank)
end

-- Splits rows that have become due into hand-overs. A few rows are spread thinly, so that several workers get
-- some. Of many rows there are enough for all, and each job costs as much as a dozen rows.
local function handOver(offers, ready, now)
  -- The children of one step come in order of rank, and they are most of what is ever handed over.
  for index = 2, #ready do
    if ready[index].rank < ready[index - 1].rank then
      table.sort(ready, function(a, b) return a.rank < b.rank or (a.rank == b.rank and a.order < b.order) end)
      break
    end
  end
  local size = #ready >= 200 and 100 or math.max(1, math.ceil(#ready / 8))
  for from = 1, #ready, size do
    local ids = {}
    for index = from, math.min(from + size - 1, #ready) do ids[#ids + 1] = ready[index].id end
    offer(offers, ids, ready[from].rank, now)
  end
end

local function toReady(id, head)
  return { id = id, rank = tonumber(string.match(head.about, '^%S+ %S* %S* (%d+)')), order = tonumber(head.sequence) }
end
`;
