/** Raised, with a migration from every earlier one, whenever what is stored changes. */
export const FORMAT = '2';

/**
 * It is one atomic step, and rewrites no row. The batches count as the oldest, and the next sweeps give them new jobs.
 * A process of the old release looked at the format only when it connected.
 * Each of its scripts begins with one of the three old keys, so a string in their place stops it before it writes.
 */
const FROM_FORMAT_1 = `
  goOnWhenFull()
  call('ZUNIONSTORE', dueIn('default'), 1, base .. 'checks', 'WEIGHTS', 0)
  call('ZUNIONSTORE', base .. 'checks', 1, dueIn('default'))
  for old, new in pairs({ heads = HEADS, handovers = BATCHES, checks = CHECKS }) do
    if call('EXISTS', base .. old) == 1 then call('RENAME', base .. old, new) end
    call('SET', base .. old, 'The format is 2. Upgrade Samu.')
  end
`;

/** Answers with the format, which it sets where there is none and raises where it is older, and the server's settings. */
export const OPEN = `
local format = call('GET', base .. 'format')
if format == '1' then ${FROM_FORMAT_1} end
if not format or format == '1' then
  format = '${FORMAT}'
  call('SET', base .. 'format', format)
end
local function info(section)
  local text = redis.pcall('INFO', section)
  return type(text) == 'string' and text or ''
end
return { format, info('memory') .. info('persistence') }
`;
