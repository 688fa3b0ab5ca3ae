// Values that follow the flow of async code. It is no part of the public API.
import type { AsyncLocalStorage } from 'node:async_hooks';
import { shared, UsageError } from 'samu';

export interface Ambient<T> {
  getStore(): T | undefined;
  run<R>(value: T, fn: () => R): R;
}

interface Host {
  readonly AsyncLocalStorage?: typeof AsyncLocalStorage;
  readonly process?: Partial<NodeJS.Process>;
}

/**
 * An AsyncLocalStorage that all copies of Samu share. It is not imported, so that a bundle for a browser needs no setting.
 * Where there is none, nothing can be set, and `isStrict` refuses reading too.
 */
export function ambient<T>(name: string, isStrict = false): Ambient<T> {
  const host = globalThis as Host;
  // Edge runtimes have the global, and some of them a `getBuiltinModule` that throws.
  const Storage =
    host.AsyncLocalStorage ?? host.process?.getBuiltinModule?.('node:async_hooks').AsyncLocalStorage;
  if (Storage) return shared(`samu.${name}`, () => new Storage<T>());
  const refuse = (): never => {
    throw new UsageError(
      'UNSUPPORTED_HOST',
      `Samu's ${name} needs AsyncLocalStorage, which a browser lacks, and a Worker has with nodejs_compat. Pass the values as attributes here.`,
    );
  };
  return { getStore: isStrict ? refuse : () => undefined, run: refuse };
}
