import { BATCH_BYTES, INBOX_PAGE } from '../../runtime/store/limits.js';

/** A function that gives a page of messages from an index on, and `size` with theirs added. */
export const READ_INBOX = `
local function readInbox(id, from, size)
  local messages = {}
  -- The first is read alone, because messages may be large.
  local page = call('LRANGE', inbox(id), from, from)
  while #page > 0 do
    for _, message in ipairs(page) do messages[#messages + 1], size = message, size + #message end
    if #messages >= ${INBOX_PAGE} or size >= ${BATCH_BYTES} then break end
    page = call('LRANGE', inbox(id), from + #messages, from + math.min(#messages + (size / #messages < 1000 and 50 or 10), ${INBOX_PAGE}) - 1)
  end
  return messages, size
end
`;

/** ARGV: an id, and the index of the first message. */
export const INBOX = `${READ_INBOX}
return (readInbox(ARGV[1], tonumber(ARGV[2]), 0))
`;

/** Answers with the number that every write raises. */
export const LAST_WRITE = `return call('GET', SEQUENCE) or '0'`;

/** Answers with head, body and tally for each id in ARGV, and stops early once it has much text. */
export const READ = `
local answer, size = {}, 0
for _, id in ipairs(ARGV) do
  local body = call('HGET', BODIES, id) or ''
  answer[#answer + 1] = { call('HGET', HEADS, id) or '', body, call('HGET', TALLIES, id) or '[0,0,0,0]' }
  size = size + #body
  if size >= ${BATCH_BYTES} then break end
end
return answer
`;
