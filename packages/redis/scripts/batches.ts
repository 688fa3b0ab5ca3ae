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
local function addDue(routes, id, head, since)
  local rank, route = string.match(head.about, '^%S+ %S* %S* (%d+)(.*)')
  local rows = routes[route] or {}
  routes[route] = rows
  rows[#rows + 1] = { id = id, rank = tonumber(rank), order = #rows, since = since }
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
local function offerAll(offers, routes, now)
  for route, rows in pairs(routes) do
    local priority, queue = string.match(route, '(%S+) (%S+)')
    local size = #rows >= 200 and 100 or math.ceil(#rows / 8)
    sortByRank(rows)
    for from = 1, #rows, size do
      local ids, since = {}, rows[from].since
      for index = from, math.min(from + size - 1, #rows) do
        local row = rows[index]
        ids[#ids + 1] = row.id
        if row.since < since then since = row.since end
      end
      local rank = toJobRank(priority or 0, rows[from].rank)
      offer(offers, { rank = rank, ids = ids }, queue or 'default', digits(since), now)
    end
  end
end
`;

/** For the scripts that clear away batches which no claim has emptied, such as those whose rows were all cancelled. */
export const DEAD_BATCHES = `
local function hasJob(jobs, id)
  return call('EXISTS', jobs .. id) == 1
    and (call('ZSCORE', jobs .. 'prioritized', id) or call('LPOS', jobs .. 'active', id) or call('LPOS', jobs .. 'wait', id))
end

local function holdsDueRow(batch)
  for _, id in ipairs(batch.ids or {}) do
    local head = parseHead(call('HGET', HEADS, id))
    if head and head.due == NOW then return true end
  end
end

-- Its job goes too, unless a worker has that in hand.
local function dropBatch(id, queue)
  local jobs = jobsOf(queue)
  call('HDEL', BATCHES, id)
  call('ZREM', CHECKS, id)
  call('ZREM', dueIn(queue), id)
  if call('ZREM', jobs .. 'prioritized', id) == 1 or not hasJob(jobs, id) then call('DEL', jobs .. id) end
end
`;
