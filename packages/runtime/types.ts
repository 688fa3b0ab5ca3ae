import type { AnyServiceClass, InputOf } from 'samu';
import type { Backend, Logger } from './store/contract.js';
import type { TransactionOption } from './caller/join.js';
import type { StartOptions } from './caller/start.js';
import type { Inspection } from './caller/inspect.js';
import type { ScheduleStatus } from './caller/schedules.js';
import type { Stats } from './caller/stats.js';
import type { RuntimeFor } from './class-types.js';
import type { HistoryEntry } from './model/history.js';
import type { Codec } from './model/codecs.js';
import type { SagaStep } from './model/saga-steps.js';
import type { Snapshot } from './model/snapshot.js';
import type { Schedule } from './schedules/schedule.js';
import type { Retention } from './worker/retention.js';
import type { WorkOptions } from './worker/options.js';
import type { StartedWorker, StopOptions } from './worker/worker.js';

export interface RuntimeOptions {
  /** Every class that this runtime starts, performs or runs. */
  readonly services: readonly AnyServiceClass[];
  /** The default is `memory()`. */
  readonly backend?: Backend | undefined;
  /** Where workers report what goes wrong. The default is the console. */
  readonly logger?: Logger | undefined;
  /** Makes instances of your own classes storable. A codec's key is stored with each value, so never change it. */
  readonly codecs?: Readonly<Record<string, Codec>> | undefined;
  /** Commands that workers start by the clock. Their classes have to be among the `services`. */
  readonly schedules?: readonly Schedule[] | undefined;
  /** Has workers delete trees some time after they have ended. Without it, they stay until you call `prune`. */
  readonly retention?: Retention | undefined;
}

export interface CancelOptions {
  /** End at once, without waiting for a running step, unwinding a saga or running a `cleanup`. */
  readonly force?: boolean | undefined;
}

export interface PageOptions {
  /** From 1 to 1,000. The default is 100. */
  readonly limit?: number | undefined;
  /** The `next` of the page before. */
  readonly cursor?: string | undefined;
}

export interface ChildFilter extends PageOptions {
  readonly name?: string | undefined;
  readonly state?: string | undefined;
}

export interface ListFilter extends ChildFilter {
  readonly queue?: string | undefined;
  /** Only the commands that `stats` counts under this name. */
  readonly phase?: 'due' | 'running' | 'waiting' | 'heldBack' | undefined;
  /** Leave out the commands that have a parent. */
  readonly rootsOnly?: boolean | undefined;
}

export interface Page {
  readonly items: Snapshot[];
  /** The cursor of the next page, if there is one. */
  readonly next: string | undefined;
}

/** Starts, follows and controls commands. An id that is not stored is a `NOT_FOUND` error, except in `get`. */
export interface Runtime {
  /** Stores a command. It rejects with `ServiceFailedError`, and stores nothing, if it is invalid or denied. */
  start<C extends AnyServiceClass>(
    serviceClass: C,
    ...rest: object extends InputOf<C>
      ? [attributes?: InputOf<C>, options?: StartOptions]
      : [attributes: InputOf<C>, options?: StartOptions]
  ): Promise<Snapshot>;
  /** Stores a command by its persistence name, for tools that have no class at hand. */
  start(name: string, attributes?: object, options?: StartOptions): Promise<Snapshot>;
  /** The runtime's methods for one class, typed with its attributes, result and signals. */
  for<C extends AnyServiceClass>(serviceClass: C): RuntimeFor<C>;
  get(id: string): Promise<Snapshot | undefined>;
  /** Resolves when the command completes, fails or is cancelled. After `timeout` milliseconds it rejects, and the command keeps running. */
  wait(id: string, options?: { timeout?: number | undefined }): Promise<Snapshot>;
  /** Yields a snapshot now and whenever state, data or progress change, until the command ends or `signal` aborts. */
  watch(id: string, options?: { signal?: AbortSignal | undefined }): AsyncGenerator<Snapshot, void>;
  /** Commands, newest first. */
  list(filter?: ListFilter): Promise<Page>;
  /** A command's children, oldest first. With a filter a page looks at up to 500, so it may be short and still have a `next`. */
  children(id: string, filter?: ChildFilter): Promise<Page>;
  /** The creation and the latest 100 events, oldest first. */
  history(id: string): Promise<HistoryEntry[]>;
  /** A saga's steps, with the state of each. The list is empty for any other command. */
  steps(id: string): Promise<SagaStep[]>;
  /**
   * Runs the current state's method again, if the command is waiting with no next step scheduled.
   * It has no effect on a command that waits for a timer.
   */
  resume(id: string): Promise<void>;
  /** Sends a signal to the command's `signalReceived`, or to a saga's `waitFor`. Signals arrive in the order sent. */
  signal(id: string, name: string, payload?: unknown, options?: TransactionOption): Promise<void>;
  /** Cancels a command and its descendants, except those that have ended. A saga unwinds first, and a `cleanup` runs first. */
  cancel(id: string, options?: CancelOptions): Promise<Snapshot>;
  /** Continues a failed command from the step that failed. Children that completed are not run again. */
  retry(id: string): Promise<Snapshot>;
  /** Deletes finished trees whose root ended before `olderThan`, a Date or an age in milliseconds. Returns how many commands it deleted. */
  prune(options: { olderThan: number | Date }): Promise<number>;
  /** A snapshot with the command's attributes, times, attempts, and what it waits for. */
  inspect(id: string): Promise<Inspection>;
  /** Counts the stored commands by name and queue. Its cost does not grow with their number. */
  stats(): Promise<Stats>;
  /** This runtime's schedules, each with its last and next run. */
  schedules(): Promise<ScheduleStatus[]>;
  /** Once this resolves, no worker begins a step of the queue. Running steps go on, and commands can still be started. */
  pauseQueue(name: string): Promise<void>;
  resumeQueue(name: string): Promise<void>;
  /** Starts a worker in this process. */
  work(options?: WorkOptions): StartedWorker;
  /** Stops this runtime's workers, ends its pending `wait` and `watch` calls, and disconnects. */
  close(options?: StopOptions): Promise<void>;
}
