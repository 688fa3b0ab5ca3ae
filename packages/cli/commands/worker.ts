import type { StartedWorker } from 'samu/durable';
import { EXIT, misuse } from '../errors.js';
import { serveHealth } from '../health.js';
import { checkQueue } from '../queues.js';
import { untilSignalled } from '../signals.js';
import type { Subcommand } from '../types.js';

export const worker: Subcommand = {
  about: 'Run commands until SIGTERM or SIGINT',
  args: [],
  flags: {
    concurrency: { value: 'n', about: 'How many steps may run at once (default: 10)' },
    lease: { value: 'duration', about: 'How long a silent worker keeps its commands (default: 30s)' },
    grace: { value: 'duration', about: 'How long running steps get to finish on a stop (default: 10s)' },
    queue: { value: 'queue', isList: true, about: 'Serve this queue; repeat it for more (default: all)' },
    'health-port': { value: 'n', about: 'Answer readiness probes on this port, or 0 for any free one' },
    'health-host': { value: 'host', about: 'Where to listen for them (default: 127.0.0.1)' },
  },
  sharesOutput: true,
  prepare(input) {
    const concurrency = input.integer('concurrency', 1, 1_000_000);
    const lease = input.duration('lease', '50ms', '24d');
    const timeout = input.duration('grace', '0s', '24d');
    const queues = input.texts('queue')?.map(checkQueue);
    const [port, host] = [input.integer('health-port', 0, 65_535), input.text('health-host')];
    if (host !== undefined && port === undefined) misuse('--health-host needs --health-port.');
    return async (runtime, output) => {
      let running: StartedWorker | undefined = undefined;
      // It listens first, so that a port that is taken ends the process before it has claimed anything.
      const server =
        port === undefined
          ? undefined
          : await serveHealth(port, host ?? '127.0.0.1', () => running?.health());
      // A worker would keep trying a backend that cannot be opened, and a deployment would look healthy.
      await runtime.list({ limit: 1 });
      const signalled = untilSignalled();
      running = runtime.work({ concurrency, lease, queues });
      output.print({ event: 'started', ...(server && { healthUrl: server.url }) }, [
        'The worker has started.',
        ...(server ? [`Its health is at ${server.url}`] : []),
      ]);
      await signalled;
      const stopped = running.stop({ timeout });
      output.print({ event: 'stopping' }, ['Finishing the running steps. A second signal stops at once.']);
      await stopped;
      server?.close();
      output.print({ event: 'stopped' }, ['The worker has stopped.']);
      return EXIT.ok;
    };
  },
};
