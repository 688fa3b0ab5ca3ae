import { EXIT, misuse } from '../errors.js';
import { formatCount } from '../text.js';
import type { Subcommand } from '../types.js';

export const prune: Subcommand = {
  about: 'Delete the commands that ended long ago, with their descendants',
  args: [],
  flags: { 'older-than': { value: 'duration', about: 'How long ago, such as 12h or 7d (required)' } },
  prepare(input) {
    const olderThan = input.duration('older-than') ?? misuse('prune needs an age, such as: --older-than 7d');
    return async (runtime, output) => {
      const pruned = await runtime.prune({ olderThan });
      output.print({ pruned }, [`Deleted ${formatCount(pruned)} ${pruned === 1 ? 'command' : 'commands'}.`]);
      return EXIT.ok;
    };
  },
};
