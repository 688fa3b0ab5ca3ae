// A command that some kinds of worker cannot run moves to a side queue that names them. Every other worker of its
// queue serves that one too, so it waits for nobody, and a store needs to know nothing of classes or versions.
import { DEFAULT_QUEUE, type Serves } from '../store/rules.js';
import { toLabel } from './ids.js';
import type { CommandRecord } from './record.js';

/** No label holds it. */
const SEPARATOR = '~';

/** The queue of a command's row. */
export function queueOf({ spec: { queue }, skips }: CommandRecord): string | undefined {
  if (!skips) return queue && toLabel(queue);
  return [toLabel(queue ?? DEFAULT_QUEUE), ...skips.by.toSorted()].join(SEPARATOR);
}

/** For the runtime's own rows. Every worker serves it, and no label is like it. */
export const SYSTEM_QUEUE = '%samu';

export function toServes(
  queues: readonly string[] | undefined,
  kind: () => string,
  isPaused: (label: string) => boolean,
): Serves {
  const labels = queues?.map(toLabel);
  return (queue) => {
    if (queue === SYSTEM_QUEUE) return true;
    const [label = '', ...skippers] = queue.split(SEPARATOR);
    return (labels?.includes(label) ?? true) && !skippers.includes(kind()) && !isPaused(label);
  };
}
