import type { AnyServiceClass, InputOf } from 'samu';
import type { Backend, Logger } from './store/contract.js';
import type { StartOptions } from './caller/start.js';
import type { RuntimeFor } from './class-types.js';
import type { HistoryEntry } from './model/history.js';
import type { Codec } from './model/codecs.js';
import type { SagaStep } from './model/saga-steps.js';
import type { Snapshot } from './model/snapshot.js';
import type { WorkOptions } from './worker/options.js';
import type { StopOptions, Worker } from './worker/worker.js';

export interface RuntimeOptions {
  /** Every class that this runtime starts, performs or runs. */
  readonly services: readonly AnyServiceClass[];
  /** The default is `memory()`. */
  readonly backend?: Backend | undefined;
  /** Where workers report what goes wrong. The default is the console. */
  readonly logger?: Logger | undefined;
  /** Makes instances of your own classes storable. Each is stored under its name here, which must never change. */
  readonly codecs?: Readonly<Record<string, Codec>> | undefined;
}

export interface CancelOptions {
  /** End at once: wait for no running step, and neither unwind a saga nor clean up a state machine. */
  readonly force?: boolean | undefined;
}

export interface PageOptions {
  /** From 1 to 1,000. The default is 100. */
  readonly limit?: number | undefined;
  /** The `next` of the page before. */
  readonly cursor?: string | undefined;
}

export interface ListFilter extends PageOptions {
  readonly name?: string | undefined;
  readonly state?: string | undefined;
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
  /** These methods for one class, with its types. */
  for<C extends AnyServiceClass>(serviceClass: C): RuntimeFor<C>;
  get(id: string): Promise<Snapshot | undefined>;
  /** Resolves at any end. After `timeout` milliseconds it rejects, and the command goes on. */
  wait(id: string, options?: { timeout?: number | undefined }): Promise<Snapshot>;
  /** Gives the snapshot now, and when state, data or progress change, until the end or until `signal` aborts. */
  watch(id: string, options?: { signal?: AbortSignal | undefined }): AsyncGenerator<Snapshot, void>;
  /** Commands, newest first. */
  list(filter?: ListFilter): Promise<Page>;
  /** A command's children, oldest first. */
  children(id: string, options?: PageOptions): Promise<Page>;
  /** The creation and the latest 100 events, oldest first. */
  history(id: string): Promise<HistoryEntry[]>;
  /** A saga's steps, and how each stands. Any other command has none. */
  steps(id: string): Promise<SagaStep[]>;
  /** Runs the state's method again, if the command waits with nothing marked. It cuts no timer short. */
  resume(id: string): Promise<void>;
  /** Has `signalReceived(name, payload)` called, or a saga's `waitFor` go on, in the order of sending. */
  signal(id: string, name: string, payload?: unknown): Promise<void>;
  /** Ends a command, unless it has ended, and its unfinished descendants. A saga first unwinds, and a `cleanup` runs. */
  cancel(id: string, options?: CancelOptions): Promise<Snapshot>;
  /** Takes a failed command up where it failed. Children that completed are not run again. */
  retry(id: string): Promise<Snapshot>;
  /** Deletes the trees that ended some milliseconds ago, or before a time. It gives the number of commands. */
  prune(options: { olderThan: number | Date }): Promise<number>;
  /** Starts a worker in this process. */
  work(options?: WorkOptions): Worker;
  /** Stops this runtime's workers, ends its waits, and disconnects. */
  close(options?: StopOptions): Promise<void>;
}
