import { BATCH_CHARS } from '../../runtime/store/limits.js';

/** Raised, with a migration from every earlier one, whenever what is stored changes. */
export const FORMAT = '1';

/** Answers with the stored format, which it sets only where there is none, and the server's settings. */
export const OPEN = `
local format = call('GET', base .. 'format')
if not format then call('SET', base .. 'format', '${FORMAT}') end
local function info(section)
  local text = redis.pcall('INFO', section)
  return type(text) == 'string' and text or ''
end
return { format or '${FORMAT}', info('memory') .. info('persistence') }
`;

/** Answers with head, body and tally for each id in ARGV, and stops early once it has much text. */
export const READ = `
local answer, size = {}, 0
for _, id in ipairs(ARGV) do
  local body = call('HGET', BODIES, id) or ''
  answer[#answer + 1] = { call('HGET', HEADS, id) or '', body, call('HGET', TALLIES, id) or '[0,0,0,0]' }
  size = size + #body
  if size >= ${BATCH_CHARS} then break end
end
return answer
`;

/**
 * Looks through a part of an index, newest first. ARGV: the index, the sequence to stay below, and the name
 * and state to match, or '*' for any. It answers with the ids that match, and the sequence to go on from.
 */
export const SCAN = `
local name, state = ARGV[3], ARGV[4]
local entries = call('ZREVRANGEBYSCORE', base .. ARGV[1], '(' .. ARGV[2], '-inf', 'WITHSCORES', 'LIMIT', 0, 1000)
local ids = {}
for index = 1, #entries, 2 do
  local head = parseHead(call('HGET', HEADS, entries[index]))
  local ownName, ownState = string.match(head and head.about or '', '^%S+ (%S*) (%S*)')
  if head and (name == '*' or name == ownName) and (state == '*' or state == ownState) then
    push(ids, entries[index])
  end
end
return { ids, #entries == 2000 and entries[#entries] }
`;
