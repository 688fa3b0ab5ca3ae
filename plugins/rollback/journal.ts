import { shared, shareIdentity } from 'samu';
import type { Coroutine } from 'samu';
import { isCutShort } from './cut-short.js';

export type Hook = 'recover' | 'rollback' | 'ensure';

/** Present if something was thrown, which may itself be `undefined`. */
export type Thrown = { readonly error: unknown } | undefined;

/** A hook that threw. `thrown` is what the hook was called for. */
export interface Fault<Step> {
  readonly step: Step;
  readonly hook: Hook;
  readonly thrown: Thrown;
  readonly error: unknown;
}

/**
 * One or more of `rollback`, `recover` and `ensure` threw. The message names them, and `errors` holds what each threw.
 * `cause` is what began the unwinding: the error, or a `ServiceFailedError` for a failure.
 */
export class RollbackError extends AggregateError {
  static {
    shareIdentity('samu.RollbackError', this);
  }

  override readonly name = 'RollbackError';
  declare readonly errors: unknown[];
}

/** The step whose hook was the first to throw. */
export const firstFaulty = shared('samu.firstFaulty', () => new WeakMap<object, unknown>());

const MOST_NAMED = 20;

/**
 * The steps of a pipeline that have ended, oldest first, and the rules by which they are unwound.
 * A subclass says what a step is and how its hooks are called: in place, or as stored steps of a saga.
 */
export abstract class Journal<Step> {
  /** With those of nested pipelines, and without those of a pipeline that runs beside this one. */
  readonly steps: Step[] = [];
  /** That of the outermost pipeline, which alone keeps the fields below. */
  protected readonly root: Journal<Step>;
  faults: Fault<Step>[] = [];
  /** What began the unwinding. */
  cause: Thrown;
  private unwound: Set<Step> | undefined;

  constructor(private readonly outer?: Journal<Step>) {
    this.root = outer?.root ?? this;
  }

  record(step: Step): void {
    this.steps.push(step);
    this.outer?.record(step);
  }

  noteCause(error: unknown): void {
    if (!isCutShort(error)) this.root.cause ??= { error };
  }

  /** Unwinds every step, last first. Those that completed are rolled back. */
  *unwindAll(thrown: Thrown): Coroutine {
    for (const step of this.steps.toReversed()) yield* this.unwind(step, thrown, this.hasCompleted(step));
  }

  /** No step is unwound twice. */
  *unwind(step: Step, thrown: Thrown, rollsBack: boolean): Coroutine {
    const unwound = (this.root.unwound ??= new Set());
    if (unwound.has(step)) return;
    unwound.add(step);
    yield* this.undo(step, thrown, rollsBack);
  }

  *ensureAll(): Coroutine {
    for (const step of this.steps.toReversed()) yield* this.call(step, 'ensure', undefined);
  }

  /** Calls the hooks that threw once more. */
  *repeatFaults(): Coroutine {
    for (const { step, hook, thrown } of this.faults.splice(0)) yield* this.call(step, hook, thrown);
  }

  /** What the hooks threw, if any did. */
  toError(owner: string): RollbackError | undefined {
    const { faults, cause } = this.root;
    if (faults.length === 0) return undefined;
    const names = [...new Set(faults.map(({ step, hook }) => `${this.nameOf(step)}.${hook}`))];
    const named = names.slice(0, MOST_NAMED).join(', ') + (names.length > MOST_NAMED ? ', …' : '');
    const error = new RollbackError(
      faults.map((fault) => fault.error),
      `${owner} could not clean up: ${faults.length} of its hooks threw (${named}).`,
      cause && { cause: cause.error },
    );
    firstFaulty.set(error, faults[0]?.step);
    return error;
  }

  /** Calls `recover` after a throw, and then `rollback` if asked to. It tells whether that has returned. */
  protected *undo(step: Step, thrown: Thrown, rollsBack: boolean): Coroutine<boolean> {
    if (thrown) yield* this.call(step, 'recover', thrown);
    return rollsBack && (yield* this.call(step, 'rollback', thrown));
  }

  protected abstract hasCompleted(step: Step): boolean;

  protected abstract nameOf(step: Step): string;

  /** Gives what is to be waited for. */
  protected abstract invoke(step: Step, hook: Hook, thrown: Thrown): unknown;

  private *call(step: Step, hook: Hook, thrown: Thrown): Coroutine<boolean> {
    try {
      yield this.invoke(step, hook, thrown);
      return true;
    } catch (error) {
      this.root.faults.push({ step, hook, thrown, error });
      return false;
    }
  }
}
