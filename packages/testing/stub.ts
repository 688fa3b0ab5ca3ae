import { AsyncLocalStorage } from 'node:async_hooks';
import { Service, UsageError, type AnyServiceClass, type OutcomeOf } from 'samu';
import { intercept } from './intercept.js';

/** What a stub may give: anything that `run` does, or an outcome that the service's schemas and plugins can. */
type Stubbed<S> = S extends { run(): infer Value } ? Awaited<Value> | OutcomeOf<S> : unknown;

interface Scope {
  readonly serviceClass: object;
  readonly run: (this: never) => unknown;
  isOpen: boolean;
}

/** The last three undo or tidy up after work that a stub has not done. */
const STUBBED = ['run', 'rollback', 'recover', 'ensure'];

const scopes = new AsyncLocalStorage<readonly Scope[]>();

/**
 * Calls `fn` so that `stub` stands in for the `run` of one class, in all that `fn` starts and until it ends.
 * Subclasses, and code that runs meanwhile outside `fn`, get the real one.
 */
export function withStub<C extends AnyServiceClass, R>(
  serviceClass: C,
  stub: (service: InstanceType<C>) => Stubbed<InstanceType<C>> | Promise<Stubbed<InstanceType<C>>>,
  fn: () => R,
): R {
  const prototype = checkArguments(serviceClass, stub, fn);
  const scope: Scope = {
    serviceClass,
    run(this: InstanceType<C>) {
      return stub(this);
    },
    isOpen: true,
  };
  const restore = intercept(prototype, STUBBED, standIn);
  return finishing(
    () => scopes.run([...(scopes.getStore() ?? []), scope], fn),
    () => {
      scope.isOpen = false;
      restore();
    },
  );
}

function standIn(service: object, method: string): unknown {
  const scope = scopes
    .getStore()
    ?.findLast(({ serviceClass, isOpen }) => isOpen && serviceClass === service.constructor);
  return scope && (method === 'run' ? scope.run : () => undefined);
}

function checkArguments(serviceClass: unknown, stub: unknown, fn: unknown): Service {
  const prototype: unknown = typeof serviceClass === 'function' && serviceClass.prototype;
  if (!(prototype instanceof Service) || typeof stub !== 'function' || typeof fn !== 'function') {
    const message = 'withStub() takes a service class, a function to stand in for run(), and one to call.';
    throw new UsageError('INVALID_ARGUMENT', message);
  }
  if ('run' in prototype) return prototype;
  const message = `${prototype.constructor.name} has no run() method to stub. Stub the class that is called.`;
  throw new UsageError('MISSING_RUN', message);
}

/** A `finally` for work that may be async. */
function finishing<R>(work: () => R, finish: () => void): R {
  let isPending = false;
  try {
    const value = work();
    isPending = typeof (value as Partial<PromiseLike<unknown>> | undefined)?.then === 'function';
    return isPending ? (Promise.resolve(value).finally(finish) as R) : value;
  } finally {
    if (!isPending) finish();
  }
}
