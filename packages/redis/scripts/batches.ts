/** For the scripts that make rows due. A batch holds the ids of due rows, and a BullMQ job names it. */
export const BATCHING = `
-- BullMQ's priorities end at 2,097,151, so each of Samu's eleven gets this many ranks.
local RANKS = 190000

local function toJobRank(priority, rank) return (5 - priority) * RANKS + math.min(rank, RANKS - 1) end

-- Has workers listen to a queue.
local function listQueue(queue, now)
  if queue ~= 'default' and call('ZADD', QUEUES, digits(now), queue) == 1 then redis.pcall('PUBLISH', base .. 'queues', queue) end
end

-- Stores a batch, and adds its id, rank and queue to the offers that the caller turns into jobs.
local function offer(offers, batch, queue, since, now)
  local id = 'h' .. digits(call('INCR', base .. 'handover-count'))
  batch.queue = queue
  call('HSET', BATCHES, id, cjson.encode(batch))
  call('ZADD', dueIn(queue), since, id)
  call('ZADD', CHECKS, digits(now + 2000), id)
  listQueue(queue, now)
  push(offers, id, batch.rank)
  push(offers, queue)
end

-- Notes a row that has become due, among those of its priority and queue.
local function addDue(groups, id, head, since)
  local rank, route = string.match(head.about, '^%S+ %S* %S* (%d+)(.*)')
  local group = groups[route] or { since = since }
  groups[route] = group
  group[#group + 1] = { id = id, rank = tonumber(rank), order = #group }
  if since < group.since then group.since = since end
end

local function sortByRank(rows)
  -- The children of one step come in order of rank, and they are most of what is ever offered.
  for index = 2, #rows do
    if rows[index].rank < rows[index - 1].rank then
      return table.sort(rows, function(a, b) return a.rank < b.rank or (a.rank == b.rank and a.order < b.order) end)
    end
  end
end

-- A few rows are spread over several batches, so that several workers get some.
-- Of many rows there are enough for all, and each job costs as much as a dozen rows.
local function offerAll(offers, groups, now)
  for route, rows in pairs(groups) do
    local priority, queue = string.match(route, '(%S+) (%S+)')
    local size = #rows >= 200 and 100 or math.ceil(#rows / 8)
    sortByRank(rows)
    for from = 1, #rows, size do
      local ids = {}
      for index = from, math.min(from + size - 1, #rows) do ids[#ids + 1] = rows[index].id end
      local rank = toJobRank(priority or 0, rows[from].rank)
      offer(offers, { rank = rank, ids = ids }, queue or 'default', digits(rows.since), now)
    end
  end
end
`;
