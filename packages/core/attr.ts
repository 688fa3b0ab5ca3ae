import { UsageError } from './errors.js';
import { isPlainObject } from './objects.js';

/** A declared attribute: callers give an `Input`, and the reader gives a `Value`. */
export interface Attr<Value, Input = Value, IsRequired extends boolean = boolean> {
  /** @hidden */
  readonly '~attr': {
    readonly isRequired: IsRequired;
    readonly makeDefault?: () => unknown;
    readonly types?: { value: Value; input: Input };
  };
}

/** What `attr<T>()` gives. */
export interface RequiredAttr<T> extends Attr<T, T, true> {
  optional(): Attr<T | undefined, T, false>;
  /** A function is called, and a plain object, array, Map, Set or Date is copied, for each instance. */
  default(value: Exclude<T, (...args: never) => unknown> | (() => T)): Attr<T, T, false>;
}

/** Declares an attribute that only the compiler checks. For input from outside, use a schema. */
export function attr<T>(): RequiredAttr<T> {
  return {
    '~attr': { isRequired: true },
    optional: () => ({ '~attr': { isRequired: false } }),
    default: (value) => ({ '~attr': { isRequired: false, makeDefault: toFactory(value) } }),
  };
}

function toFactory(value: unknown): () => unknown {
  if (typeof value === 'function') return value as () => unknown;
  const original = copy(value);
  return () => copy(original);
}

function copy(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (isPlainObject(value)) return Object.fromEntries(Object.entries(value).map(copy) as []);
  const { constructor } = value;
  if (constructor === Array) return (value as unknown[]).map(copy);
  if (constructor === Date) return new Date(value as Date);
  if (constructor === Set) return new Set([...(value as Set<unknown>)].map(copy));
  if (constructor === Map) return new Map([...(value as Map<unknown, unknown>)].map(copy) as []);
  throw new UsageError(
    'INVALID_DECLARATION',
    `A default ${constructor.name} cannot be copied. Write .default(() => value).`,
  );
}
