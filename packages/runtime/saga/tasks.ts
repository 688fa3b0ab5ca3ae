// What the walk of a saga waits for.
import type { Coroutine, Outcome } from 'samu';
import type {
  Scope,
  ServiceStage,
  SignalStage,
  WaitStage,
  WhenStage,
} from '../../../plugins/pipeline/index.js';
import type { Hook, Thrown } from '../../../plugins/rollback/index.js';
import type { Aftermath, Settled, TaskId } from '../model/saga-state.js';
import type { Ending } from '../model/record.js';
import type { StepClass, Traits } from './traits.js';

export type Values = Record<string, unknown>;

/** One service or pipeline of a saga, or the saga itself. */
export interface Part {
  readonly path: string;
  readonly stepClass: StepClass;
  readonly traits: Traits;
  /** Where its attributes come from. The saga's own are stored. */
  readonly source: { readonly stage: ServiceStage; readonly scope: Scope } | undefined;
  /** As they were given. They are fixed once it has run, since the scope moves on. */
  attributes: Values | undefined;
  /** How its `run` ended, or of a pipeline its opening. */
  ran: Settled | undefined;
  outcome: Outcome | undefined;
  /** The hooks that have been asked for. */
  calls: Hook[] | undefined;
}

export type Subject =
  | { readonly operation: 'open'; readonly part: Part }
  | { readonly operation: 'run'; readonly part: Part; readonly cut: AbortSignal | undefined }
  | {
      readonly operation: 'close';
      readonly part: Part;
      readonly outcome: Outcome | undefined;
      readonly thrown: Thrown;
    }
  | { readonly operation: Hook; readonly part: Part; readonly thrown: Thrown; readonly repeats: number }
  | { readonly operation: 'test'; readonly stage: WhenStage; readonly scope: Scope }
  | { readonly operation: 'items'; readonly items: Iterable<unknown>; readonly concurrency: number }
  | {
      readonly operation: 'sleep';
      readonly stage: WaitStage;
      readonly scope: Scope;
      readonly cut: AbortSignal | undefined;
    }
  | { readonly operation: 'signal'; readonly stage: SignalStage; readonly cut: AbortSignal | undefined }
  | { readonly operation: 'end'; readonly verdict: () => Verdict; readonly mayBeCancelled: boolean };

export interface Verdict {
  readonly ending: Ending;
  readonly aftermath: Aftermath;
}

/** How a task has ended, before that is logged. */
export type Result = Omit<Settled, 'id' | 'at' | 'took' | 'failures'>;

/** A coroutine yields one, and goes on with what `read` makes of its log entry, or with what that throws. */
export class Task<S extends Subject = Subject> {
  readonly id: TaskId;

  constructor(
    path: string,
    readonly subject: S,
    readonly read: (entry: Settled) => unknown,
  ) {
    this.id = `${path}:${subject.operation}`;
  }
}

/** A coroutine yields one to run others side by side. It goes on when all have ended, with a throw if one threw. */
export class Fork {
  constructor(readonly lanes: readonly Coroutine[]) {}
}

/** What `read` throws to have the walk meet an error that the log holds. */
export class Logged extends Error {
  constructor(readonly error: unknown) {
    super();
  }
}

export function toResult({ state, status, result, error, late }: Ending, isThrown: boolean): Result {
  if (state === 'complete') return { status: status === 'success' ? undefined : status, value: result };
  return isThrown ? { ends: 'threw', value: error, late } : { ends: 'failed', status, value: error };
}

export function isHook(subject: Subject): subject is Subject & { operation: Hook } {
  return (
    subject.operation === 'recover' || subject.operation === 'rollback' || subject.operation === 'ensure'
  );
}

export function isWait(subject: Subject): subject is Subject & { operation: 'sleep' | 'signal' } {
  return subject.operation === 'sleep' || subject.operation === 'signal';
}

/** For a history or a log. */
export function labelOf(subject: Subject): string {
  if (!('part' in subject))
    return { test: 'when()', sleep: 'sleep()', signal: 'waitFor()', items: 'each()', end: '' }[
      subject.operation
    ];
  return subject.part.traits.name + (isHook(subject) ? `.${subject.operation}` : '');
}
