import type { Runtime } from 'samu/durable';
import { EXIT } from '../errors.js';
import { checkQueue } from '../queues.js';
import type { Subcommand } from '../types.js';

export const pause: Subcommand = {
  about: 'Keep all workers from beginning the steps of a queue',
  topic: 'Queues and schedules',
  args: ['<queue>'],
  flags: {},
  prepare(input) {
    const queue = checkQueue(input.arg(0));
    return async (runtime, output) => {
      await runtime.pauseQueue(queue);
      output.print({ queue, isPaused: true }, [`The queue '${queue}' is paused. Running steps go on.`]);
      if (await isUnused(runtime, queue))
        output.note('No stored command is in that queue. Is its name right?');
      return EXIT.ok;
    };
  },
};

/** Any name can be paused, so a typo would pass for success. The pause holds also where the backend cannot tell. */
function isUnused(runtime: Runtime, queue: string): Promise<boolean> {
  return runtime.list({ queue, limit: 1 }).then(
    ({ items }) => items.length === 0,
    () => false,
  );
}
