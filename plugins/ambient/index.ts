// Values that follow the flow of async code. It is no part of the public API.
import { Storage } from '#async-storage';
import { shared, UsageError } from 'samu';

export interface Ambient<T> {
  getStore(): T | undefined;
  run<R>(value: T, fn: () => R): R;
}

/**
 * An AsyncLocalStorage that all copies of Samu share.
 * Where there is none, nothing can be set, and `isStrict` refuses reading too.
 */
export function ambient<T>(name: string, isStrict = false): Ambient<T> {
  const Found = Storage;
  if (Found) return shared(`samu.${name}`, () => new Found<T>());
  const refuse = (): never => {
    throw new UsageError(
      'UNSUPPORTED_HOST',
      `Samu's ${name} needs AsyncLocalStorage, which a browser lacks, and a Worker has with nodejs_compat. Pass the values as attributes here.`,
    );
  };
  return { getStore: isStrict ? refuse : () => undefined, run: refuse };
}
