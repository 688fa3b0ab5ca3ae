import { summarize } from '../describe.js';
import { EXIT } from '../errors.js';
import type { Subcommand } from '../types.js';

export const cancel: Subcommand = {
  about: 'Cancel a command and its unfinished descendants',
  args: ['<id>'],
  flags: {},
  prepare: (input) => async (runtime, output) => {
    const snapshot = await runtime.cancel(input.arg(0));
    output.print(snapshot, [summarize(snapshot)]);
    return EXIT.ok;
  },
};
