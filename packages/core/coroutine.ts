import { isPending } from './flow.js';
import { stateOf } from './state.js';
import type { Typed } from './types/shape.js';

/** Code that reads like an async function, with `yield` for `await`, and is sync until it meets a promise. */
export type Coroutine<T = void> = Generator<unknown, T, unknown>;

/**
 * Runs a coroutine as part of a service's execution, so that one piece of code serves sync and async calls.
 * In a sync execution, a yielded promise comes back as a `NOT_SYNC` error.
 */
export function drive<T>(service: Typed, coroutine: Coroutine<T>): T | Promise<T> {
  const state = stateOf(service);
  let turn = coroutine.next();
  while (!turn.done) {
    try {
      if (isPending(state, turn.value)) return driveAsync(coroutine, turn);
    } catch (error) {
      turn = coroutine.throw(error);
      continue;
    }
    turn = coroutine.next(turn.value);
  }
  return turn.value;
}

async function driveAsync<T>(coroutine: Coroutine<T>, turn: IteratorResult<unknown, T>): Promise<T> {
  while (!turn.done) {
    let value: unknown;
    try {
      value = await turn.value;
    } catch (error) {
      turn = coroutine.throw(error);
      continue;
    }
    turn = coroutine.next(value);
  }
  return turn.value;
}
