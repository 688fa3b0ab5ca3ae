import { EXIT } from '../errors.js';
import { untilSignalled } from '../signals.js';
import type { Subcommand } from '../types.js';

export const worker: Subcommand = {
  about: 'Run commands until SIGTERM or SIGINT',
  args: [],
  flags: {
    concurrency: { value: 'n', about: 'How many steps may run at once (default: 10)' },
    lease: { value: 'duration', about: 'How long a silent worker keeps its commands (default: 30s)' },
    grace: { value: 'duration', about: 'How long running steps get to finish on a stop (default: 10s)' },
  },
  sharesOutput: true,
  prepare(input) {
    const concurrency = input.integer('concurrency', 1, 1_000_000);
    const lease = input.duration('lease', '50ms', '24d');
    const timeout = input.duration('grace', '0s', '24d');
    return async (runtime, output) => {
      // A worker would keep trying a backend that cannot be opened, and a deployment would look healthy.
      await runtime.list({ limit: 1 });
      const signalled = untilSignalled();
      const running = runtime.work({ concurrency, lease });
      output.print({ event: 'started' }, ['The worker has started.']);
      await signalled;
      const stopped = running.stop({ timeout });
      output.print({ event: 'stopping' }, ['Finishing the running steps. A second signal stops at once.']);
      await stopped;
      output.print({ event: 'stopped' }, ['The worker has stopped.']);
      return EXIT.ok;
    };
  },
};
