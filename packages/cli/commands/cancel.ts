import { hasEnded, summarize } from '../describe.js';
import { EXIT } from '../errors.js';
import type { Subcommand } from '../types.js';

export const cancel: Subcommand = {
  about: 'Cancel a command and its unfinished descendants',
  args: ['<id>'],
  flags: { force: { about: 'End it at once, with no unwinding and no cleanup' } },
  prepare: (input) => async (runtime, output) => {
    const snapshot = await runtime.cancel(input.arg(0), input.has('force') ? { force: true } : undefined);
    output.print(snapshot, [summarize(snapshot)]);
    if (!hasEnded(snapshot)) {
      output.note('It has not ended yet: a worker has to unwind it or clean up first.');
      output.note(`Follow it with 'samu watch ${snapshot.id}', or skip that work with --force.`);
    }
    return EXIT.ok;
  },
};
