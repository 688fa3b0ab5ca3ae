import { BATCHING } from './batches.js';
import { GROUPING } from './groups.js';

/** A function that offers a part of the rows whose timer or lease has run out, and tells whether there may be more. */
export const RELEASE_TIMERS = `${BATCHING}${GROUPING}
local function releaseTimers(offers, now)
  local expired, routes = call('ZRANGEBYSCORE', TIMERS, '-inf', now, 'WITHSCORES', 'LIMIT', 0, 1000), {}
  for index = 1, #expired, 2 do
    local id = expired[index]
    local head = parseHead(call('HGET', HEADS, id))
    call('ZREM', TIMERS, id)
    if head then
      local from = groupOf(head)
      head.due = NOW
      call('HSET', HEADS, id, formatHead(head))
      move(id, from, head)
      addDue(routes, id, head, tonumber(expired[index + 1]))
    end
  end
  saveMoves()
  offerAll(offers, routes, tonumber(now))
  return #expired == 2000
end
`;

/** ARGV: the time. It answers with the offers, and with 1 if it should be run again. */
export const RELEASE = `${RELEASE_TIMERS}
local offers = {}
goOnWhenFull()
local hasMore = releaseTimers(offers, ARGV[1])
return { offers, hasMore and 1 or 0 }
`;
