// Control flow that stays synchronous until something gives a promise.
import type { Work } from './blueprint.js';
import { misuse } from './errors.js';
import { isThenable } from './objects.js';
import { handled } from './schemas.js';
import type { State } from './state.js';

function refuseAsync(state: State): never {
  misuse('NOT_SYNC', state.service, 'is async. Use execute() or call(), and await it');
}

/** Refuses an async function before it starts, so that a sync call leaves no work half done. */
export function expectSyncFunction<Fn extends object>(state: State, fn: Fn): Fn {
  return state.isSync && fn.constructor.name === 'AsyncFunction' ? refuseAsync(state) : fn;
}

/** Whether a value has to be waited for. In a sync execution, that is an error. */
export function isPending(state: State, value: unknown): value is PromiseLike<unknown> {
  if (!isThenable(value)) return false;
  if (!state.isSync) return true;
  // Other thenables are left alone: a query builder would start its query.
  if (value instanceof Promise) void handled(value);
  refuseAsync(state);
}

// `Promise.resolve` would do, but it is a call into the engine even for a promise.
export function toPromise(value: PromiseLike<unknown>): Promise<unknown> {
  return value instanceof Promise ? value : Promise.resolve(value);
}

/** A try-catch for work that may be async. It takes functions of the state, so sync work makes no closure. */
export function attempt<T>(
  state: State,
  work: Work,
  onValue: (state: State, value: unknown) => T,
  onError: (state: State, error: unknown) => T,
): T | Promise<T> {
  let value: unknown;
  try {
    value = work(state);
    if (isPending(state, value)) {
      return toPromise(value).then(
        (resolved) => onValue(state, resolved),
        (error: unknown) => onError(state, error),
      );
    }
  } catch (error) {
    return onError(state, error);
  }
  return onValue(state, value);
}

/** Work that does `first`, waits for it if need be, and then does `second`. */
export function inTurn(first: Work, second: Work): Work {
  return (state) => {
    const value = first(state);
    return isPending(state, value) ? toPromise(value).then(() => second(state)) : second(state);
  };
}
