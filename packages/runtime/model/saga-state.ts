// What a saga stores: a log of how each of its tasks has ended, and the tasks that are open.
// The scope, the items and the journal all follow from the log, so a commit costs the same however long a saga is.
import type { Hook } from '../../../plugins/rollback/index.js';
import type { Ending, Undone } from './record.js';

/** What a task does. `open` and `close` are the two sides of a pipeline, and `end` lasts for as long as the saga has ended. */
export type Operation = 'open' | 'close' | 'run' | 'test' | 'items' | 'sleep' | 'signal' | 'end' | Hook;

/** A stage's indexes from the top down, each after a dot, with each item's ordinal after a `#`. Then the operation. */
export type TaskId = `${string}:${Operation}`;

/** How a task has ended. Values are encoded. */
export interface Settled {
  readonly id: TaskId;
  /** In milliseconds after the saga was created, which is shorter than a time. */
  readonly at: number;
  /** How long it was open, if at all. */
  readonly took?: number | undefined;
  /** How many attempts threw. */
  readonly failures?: number | undefined;
  /** With none, it succeeded. */
  readonly ends?: 'failed' | 'threw' | 'skipped' | 'as it is' | undefined;
  /** Only one that is not `'success'`. */
  readonly status?: string | undefined;
  /** The result, the reason of the failure, or what was thrown. */
  readonly value?: string | undefined;
  /** Of a step that threw, the result that it had all the same. */
  readonly late?: Pick<Ending, 'status' | 'result'> | undefined;
  /** The attributes that defaults changed, and with `isParsed` those that schemas did. Otherwise they parse again for a hook. */
  readonly attributes?: string | undefined;
  readonly isParsed?: true | undefined;
  /** Whether a schema or a hook kept its `run` from being entered. */
  readonly isRefused?: true | undefined;
  /** `ensure` if it has that, and the hooks that are fields of the instance. The class tells of the rest. */
  readonly hooks?: readonly Hook[] | undefined;
  /** Of a pipeline, whether its steps are unwound though a hook made it a success. */
  readonly isUndone?: true | undefined;
  /** Whether it is a state machine whose cleanup failed. That counts as its failed `rollback`. */
  readonly owesCleanup?: true | undefined;
  /** The index of the child that ran it. */
  readonly child?: number | undefined;
  /** The number of the signal that it took. */
  readonly signal?: number | undefined;
}

/** What a migration changed. Values are encoded. */
export interface Migration {
  /** The values of the scope that are new or different. One that was removed is `undefined`. */
  readonly value?: string | undefined;
  /** The saga's attributes, if they changed: as they are now, and as they were. */
  readonly attributes?: string | undefined;
  readonly former?: string | undefined;
}

export type LogEntry =
  | Settled
  /** The first entry, and one more for each migration. */
  | ({ readonly id: 'plan'; readonly outline: readonly Outline[] } & Migration)
  | { readonly id: 'cancel' }
  | { readonly id: 'signal'; readonly at: number; readonly name: string; readonly value?: string | undefined }
  /** Drops a signal that no step was left to take. */
  | { readonly id: 'drop'; readonly signal: number };

/** A step that runs within the saga is its name. Any other is its kind, then what tells it apart, then what it holds. */
export type Outline =
  | string
  | readonly [
      kind: 'child' | 'pipeline' | 'when' | 'each' | 'parallel' | 'sleep' | 'waitFor',
      names: readonly string[],
      ...Outline[],
    ];

/** A task that has not ended. */
export interface OpenTask {
  readonly id: TaskId;
  since: number;
  failures?: number | undefined;
  /** What the latest attempt threw, in one line. */
  threw?: string | undefined;
  notBefore?: number | undefined;
  /** When a sleep is over, or a wait for a signal times out. */
  until?: number | undefined;
  isRunning?: true | undefined;
  /** Whether an attempt was lost or timed out, and so may have had its effect. */
  isInDoubt?: true | undefined;
  /** The defaults of the step's attributes, which are the same for all attempts. */
  defaults?: string | undefined;
  undone?: Undone | undefined;
  child?: number | undefined;
  hooks?: readonly Hook[] | undefined;
  /** The numbers of the signals that a wait's schema has rejected. Another wait may take them. */
  rejected?: readonly number[] | undefined;
  /** Whether its child has been cancelled. */
  isTold?: true | undefined;
}

/** What a saga that has ended is to do: call again the hooks that threw, or as a step of another be unwound or ensured. */
export interface Order {
  readonly type: 'retry' | 'undo' | 'ensure';
  /** What `recover` gets, in a list of one. */
  readonly thrown?: string | undefined;
  /** Tells the parent that this order is its own. */
  readonly tag?: string | undefined;
}

/** How a saga stands at an orderly end. A forced `cancel` leaves none. */
export interface Aftermath {
  /** If hooks have failed, how it would have ended otherwise. */
  readonly cause?: Ending | undefined;
  /** Whether that happened under the latest order. */
  readonly hasNewFaults?: boolean | undefined;
  readonly owesEnsure?: boolean | undefined;
  readonly tag?: string | undefined;
}

export interface SagaState {
  /** How often it has begun again. */
  readonly round: number;
  /** The log is in the rows of the pages from `first` up to `pages`, and then in `tail`. */
  readonly first: number;
  readonly pages: number;
  readonly tail: readonly LogEntry[];
  readonly open: readonly OpenTask[];
  /** Whether its attributes, being large, were moved to a row of their own. */
  readonly hasAttributesRow?: boolean | undefined;
  readonly order?: Order | undefined;
  readonly aftermath?: Aftermath | undefined;
}

export const NEW_SAGA: SagaState = { round: 0, first: 0, pages: 0, tail: [], open: [] };

export function isSettled(entry: LogEntry): entry is Settled {
  return entry.id.includes(':');
}

export function partsOfId(id: TaskId): [path: string, operation: Operation] {
  return id.split(':') as [string, Operation];
}
