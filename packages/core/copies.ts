// Bundlers and monorepos load a package twice. These two make the copies act as one.

/**
 * One value for a name in the whole process, however many bundles or reloads evaluate the caller. The first call makes it.
 *
 * @example
 * ```ts
 * import { shared } from 'samu';
 *
 * const cache = shared('shop.cache', () => new Map<string, number>());
 * shared('shop.cache', () => new Map()) === cache; // => true
 * ```
 */
export function shared<T>(name: string, make: () => T): T {
  const all = ((globalThis as Record<symbol, Map<string, T> | undefined>)[Symbol.for('samu')] ??= new Map<
    string,
    T
  >());
  if (!all.has(name)) all.set(name, make());
  return all.get(name) as T;
}

/** Has `instanceof` a class also hold for the instances of its copies, which have been given the same name. */
export function shareIdentity(name: string, type: abstract new (...args: never) => object): void {
  const mark = Symbol.for(name);
  Object.defineProperty(type.prototype, mark, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      // Subclasses inherit this method, and keep the usual meaning.
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value);
      return mark in Object(value && Object.getPrototypeOf(value));
    },
  });
}
