import { toCells } from '../describe.js';
import { EXIT } from '../errors.js';
import { toColumns } from '../text.js';
import type { Subcommand } from '../types.js';

const HEADINGS = ['ID', 'NAME', 'STATE', 'PROGRESS'];

export const list: Subcommand = {
  about: 'List commands, newest first',
  args: [],
  flags: {
    name: { value: 'name', about: 'Only those with this persistence name' },
    state: { value: 'state', about: 'Only those in this state' },
    all: { about: 'Include children' },
    limit: { value: 'n', about: 'How many to list, up to 1000 (default: 20)' },
    cursor: { value: 'cursor', about: 'Go on where an earlier page ended' },
  },
  prepare(input) {
    const filter = {
      name: input.text('name'),
      state: input.text('state'),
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
