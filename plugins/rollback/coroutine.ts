import { UsageError } from 'samu';

/** Code that reads like an async function, with `yield` for `await`, and is sync until it meets a promise. */
export type Coroutine<T = void> = Generator<unknown, T, unknown>;

/** Runs a coroutine for `service`. In a sync execution, a promise is thrown back at it as an error. */
export function drive<T>(service: object, isSync: boolean, coroutine: Coroutine<T>): T | Promise<T> {
  let turn = coroutine.next();
  while (!turn.done) {
    const { value } = turn;
    if (typeof (value as Partial<PromiseLike<unknown>> | undefined)?.then !== 'function')
      turn = coroutine.next(value);
    else if (isSync) turn = coroutine.throw(refuse(service, value));
    else return driveAsync(coroutine, value);
  }
  return turn.value;
}

async function driveAsync<T>(coroutine: Coroutine<T>, first: unknown): Promise<T> {
  let turn: IteratorResult<unknown, T> = { done: false, value: first };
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

function refuse(service: object, pending: unknown): UsageError {
  if (pending instanceof Promise) pending.catch(() => undefined);
  return new UsageError(
    'NOT_SYNC',
    `${service.constructor.name} is async. Use execute() or call(), and await it.`,
  );
}
