import {
  createSlot,
  drive,
  executionOf,
  ServiceFailedError,
  type Coroutine,
  type Next,
  type Service,
} from 'samu';
import { inSection, sectionOf } from '../runner/index.js';

/** The methods that a step may define. */
export interface Step extends Service {
  rollback?: unknown;
  recover?: unknown;
  ensure?: unknown;
}

/** Present if something was thrown, which may itself be `undefined`. */
export type Thrown = { readonly error: unknown } | undefined;

/**
 * One or more of `rollback`, `recover` and `ensure` threw, and `errors` holds what each threw.
 * `cause` is what began the unwinding: the error, or a `ServiceFailedError` for a failure.
 */
export class RollbackError extends AggregateError {
  override readonly name = 'RollbackError';
  declare readonly errors: unknown[];
}

/** The journal that a step writes to while it runs in a pipeline. */
export const borrowed = new WeakMap<Service, Journal>();

/** The journal that the rollback plugin opened, which a pipeline that uses the plugin shares. */
export const opened = createSlot<Journal>();

/** The steps that have ended, oldest first. Nested pipelines write to that of the outermost. */
export class Journal {
  readonly steps: Step[] = [];
  /** Whether nothing has been unwound, and no hook has thrown. */
  isIntact = true;
  private readonly errors: unknown[] = [];
  private unwound: Set<Step> | undefined;
  private cause: Thrown;

  /** Calls `recover` after a throw, and then `rollback` if asked to. No step is unwound twice. */
  *unwind(step: Step, thrown: Thrown, rollsBack: boolean): Coroutine {
    if (this.unwound?.has(step)) return;
    (this.unwound ??= new Set()).add(step);
    const undoes = rollsBack && typeof step.rollback === 'function';
    const section = undoes || (thrown && typeof step.recover === 'function') ? sectionOf(step) : undefined;
    // In a stored step, a later attempt may have begun, and may rely on what this one did.
    if (section && !(yield section.mayUnwind(undoes, executionOf(step).isSync))) return;
    if (thrown) yield* this.call(step, step.recover, thrown.error);
    if (undoes && (yield* this.call(step, step.rollback))) section?.rolledBack();
  }

  /** Unwinds the steps from an index on, last first. Those that completed are rolled back. */
  *unwindFrom(first: number, thrown: Thrown): Coroutine {
    for (const step of this.steps.slice(first).reverse()) yield* this.unwind(step, thrown, step.isSuccess);
  }

  /**
   * Runs `next` as an `around` hook does, with `undo` after a failure or throw.
   * Where the journal is the service's own, it then runs every `ensure` and reports what the hooks threw.
   */
  supervise(service: Service, next: Next, undo: (thrown: Thrown) => Coroutine, isOwn: boolean): unknown {
    const end = (thrown?: Thrown): unknown => {
      if (!thrown && service.isSuccess && !(isOwn && this.hasWorkLeft())) return undefined;
      return drive(service, this.end(service, thrown, undo, isOwn));
    };
    let pending;
    try {
      pending = next();
    } catch (error) {
      return end({ error });
    }
    return pending
      ? pending.then(
          () => end(),
          (error: unknown) => end({ error }),
        )
      : end();
  }

  /** Unwinds a pipeline that an outer hook failed, as a refused commit does, after its steps had completed. */
  *unwindLate(owner: Service, thrown: Thrown): Coroutine {
    this.cause = thrown ?? { error: new ServiceFailedError(owner) };
    yield* this.unwindFrom(0, thrown);
    this.report(owner);
    if (thrown) throw thrown.error;
  }

  private hasWorkLeft(): boolean {
    return this.errors.length > 0 || this.steps.some(({ ensure }) => ensure !== undefined);
  }

  private *end(
    service: Service,
    thrown: Thrown,
    undo: (thrown: Thrown) => Coroutine,
    isOwn: boolean,
  ): Coroutine {
    if (thrown || service.isFailure) {
      this.cause ??= thrown ?? { error: new ServiceFailedError(service) };
      yield* undo(thrown);
    }
    if (isOwn) yield* this.close(service);
    if (thrown) throw thrown.error;
  }

  private *close(owner: Service): Coroutine {
    for (const step of this.steps.toReversed()) yield* this.call(step, step.ensure);
    this.isIntact = !this.cause && this.errors.length === 0;
    this.report(owner);
  }

  private report(owner: Service): void {
    if (this.errors.length === 0) return;
    const message = `${owner.constructor.name} could not clean up: ${this.errors.length} of its hooks threw.`;
    throw new RollbackError(this.errors, message, this.cause && { cause: this.cause.error });
  }

  /** Tells whether the hook did not throw. */
  private *call(step: Step, hook: unknown, ...args: unknown[]): Coroutine<boolean> {
    try {
      if (typeof hook === 'function')
        yield inSection(sectionOf(step), step, (): unknown => hook.apply(step, args));
      return true;
    } catch (error) {
      this.errors.push(error);
      return false;
    }
  }
}
