import { isQueueName } from '../../../plugins/persistence/index.js';
import { checkOptions, checkRange, invalid } from '../support/errors.js';

export interface WorkOptions {
  /** How many steps may run at once. The default is 10. */
  readonly concurrency?: number | undefined;
  /** Milliseconds for which a silent worker keeps its commands. The default is 30,000. */
  readonly lease?: number | undefined;
  /** The queues to serve. The default is all. */
  readonly queues?: readonly string[] | undefined;
  /**
   * Wraps each attempt of each step. It has to call `step`, which rejects if the step throws.
   * The step is committed afterwards, so a throw of its own counts as the step's.
   */
  readonly around?: ((step: () => Promise<void>, command: RunningCommand) => unknown) | undefined;
}

/** What `around` is told of the command whose step it wraps. */
export interface RunningCommand {
  readonly id: string;
  readonly name: string;
  readonly parentId: string | undefined;
  readonly state: string;
  readonly queue: string;
  /** From 1, for each step. */
  readonly attempt: number;
}

export interface Settings extends Pick<WorkOptions, 'queues' | 'around'> {
  readonly concurrency: number;
  readonly lease: number;
  /** From 0 to 1: how much of a backoff's random part to add. */
  readonly random: () => number;
}

export function toSettings(options: WorkOptions): Settings {
  checkOptions('work', options, ['concurrency', 'lease', 'queues', 'around']);
  const { concurrency, lease, queues, around } = options;
  if (queues !== undefined && !(Array.isArray(queues) && queues.length > 0 && queues.every(isQueueName)))
    throw invalid('work', "a list of one or more names as 'queues'");
  if (around !== undefined && typeof around !== 'function') throw invalid('work', "a function as 'around'");
  return {
    concurrency: checkRange('work', 'concurrency', concurrency ?? 10, 1),
    lease: checkRange('work', 'lease', lease ?? 30_000, 50),
    queues: options.queues?.toSorted(),
    around,
    random: Math.random,
  };
}
