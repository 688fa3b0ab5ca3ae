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

local function parseHead(text)
  if not text then return false end
  local revision, kind, name, state, due, listens, rank, claims, sequence =
    string.match(text, '^(%S+) (%S+) (%S*) (%S*) (%S+) ([01]) (%d+) (%d+) (%d+)$')
  return revision ~= nil and {
    revision = revision, kind = kind, name = name, state = state, due = due,
    listens = listens, rank = rank, claims = claims, sequence = sequence,
  }
end

local function formatHead(h)
  return h.revision .. ' ' .. h.kind .. ' ' .. h.name .. ' ' .. h.state .. ' ' .. h.due .. ' '
    .. h.listens .. ' ' .. h.rank .. ' ' .. h.claims .. ' ' .. h.sequence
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

-- Splits rows that have become due into about eight hand-overs: few jobs, but enough for several workers.
local function handOver(offers, ready, now)
  table.sort(ready, function(a, b) return a.rank < b.rank or (a.rank == b.rank and a.order < b.order) end)
  local size = math.min(math.ceil(#ready / 8), 100)
  for from = 1, #ready, math.max(size, 1) do
    local ids = {}
    for index = from, math.min(from + size - 1, #ready) do ids[#ids + 1] = ready[index].id end
    offer(offers, ids, ready[from].rank, now)
  end
end

local function toReady(id, head)
  return { id = id, rank = tonumber(head.rank), order = tonumber(head.sequence) }
end
`;
