import { EXIT } from '../errors.js';
import { checkQueue } from '../queues.js';
import type { Subcommand } from '../types.js';

export const unpause: Subcommand = {
  about: 'Let workers run the steps of a paused queue again',
  topic: 'Queues and schedules',
  args: ['<queue>'],
  flags: {},
  prepare(input) {
    const queue = checkQueue(input.arg(0));
    return async (runtime, output) => {
      await runtime.resumeQueue(queue);
      output.print({ queue, isPaused: false }, [`The queue '${queue}' is not paused.`]);
      return EXIT.ok;
    };
  },
};
