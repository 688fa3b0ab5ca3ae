import { toCells } from '../describe.js';
import { EXIT, misuse } from '../errors.js';
import { checkQueue } from '../queues.js';
import { toColumns } from '../text.js';
import type { Subcommand } from '../types.js';

const HEADINGS = ['ID', 'NAME', 'STATE', 'PROGRESS'];
const PHASES = ['due', 'running', 'waiting', 'heldBack'] as const;

export const list: Subcommand = {
  about: 'List commands, newest first',
  args: [],
  flags: {
    name: { value: 'name', about: 'Only those with this persistence name' },
    state: { value: 'state', about: 'Only those in this state' },
    queue: { value: 'queue', isList: true, about: 'Only those in this queue' },
    phase: { value: 'phase', about: `Only those in this phase: ${PHASES.join(', ')}` },
    all: { about: 'Include children' },
    limit: { value: 'n', about: 'How many to list, up to 1000 (default: 20)' },
    cursor: { value: 'cursor', about: 'Go on where an earlier page ended' },
  },
  prepare(input) {
    const [queue, another] = input.texts('queue')?.map(checkQueue) ?? [];
    if (another !== undefined) misuse('list takes one --queue.');
    const filter = {
      name: input.text('name'),
      state: input.text('state'),
      queue,
      phase: input.choice('phase', PHASES),
      rootsOnly: !input.has('all'),
      limit: input.integer('limit', 1, 1000) ?? 20,
      cursor: input.text('cursor'),
    };
    return async (runtime, output) => {
      const { items, next } = await runtime.list(filter);
      const none = filter.rootsOnly
        ? 'No commands found. To include children, add --all.'
        : 'No commands found.';
      output.print({ items, next }, items.length > 0 ? toColumns([HEADINGS, ...items.map(toCells)]) : [none]);
      if (next !== undefined) output.note(`There are more. For the next page, use --cursor ${next}`);
      return EXIT.ok;
    };
  },
};
