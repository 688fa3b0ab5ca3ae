import { summarize } from '../describe.js';
import { EXIT } from '../errors.js';
import type { Subcommand } from '../types.js';

export const retry: Subcommand = {
  about: 'Take a failed command up where it failed',
  args: ['<id>'],
  flags: {},
  prepare: (input) => async (runtime, output) => {
    const snapshot = await runtime.retry(input.arg(0));
    output.print(snapshot, [summarize(snapshot)]);
    return EXIT.ok;
  },
};
