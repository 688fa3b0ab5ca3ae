import { DEAD_BATCHES } from './batches.js';

/**
 * Answers with three flat lists: each group's key and size, each queue and since when its oldest row is due, and the hash of ends.
 * Batches whose rows are no longer due hide the oldest, so it drops them. After a part of many it answers with nothing, and is run again.
 */
export const CENSUS = `${DEAD_BATCHES}
local budget = 5000
goOnWhenFull()

local function oldestIn(queue)
  while budget > 0 do
    local id, since = unpack(call('ZRANGE', dueIn(queue), 0, 0, 'WITHSCORES'))
    if not id then return nil end
    local batch = cjson.decode(call('HGET', BATCHES, id) or '{}')
    if holdsDueRow(batch) then return since end
    dropBatch(id, queue)
    budget = budget - 10 - #(batch.ids or {})
  end
end

local queues, oldest, sizes = call('ZRANGE', QUEUES, 0, -1), {}, {}
push(queues, 'default')
for _, queue in ipairs(queues) do
  local since = oldestIn(queue)
  if budget <= 0 then return false end
  if since then push(oldest, queue, since) end
end
for _, key in ipairs(call('SMEMBERS', GROUPS)) do push(sizes, key, call('ZCARD', group(key))) end
return { sizes, oldest, call('HGETALL', ENDS) }
`;
