import { definePlugin, isPlainObject, shared } from 'samu';
import type { AnyServiceClass, Plugin, PluginTypes, Typed } from 'samu';
import { ambient } from '../ambient/index.js';

export interface ContextMembers<T> {
  /** The current context, under this copy's own values. It is `undefined` outside any. */
  readonly context: T | undefined;
  /** An unexecuted copy whose values win over the current context, and reach the services that it calls. */
  withContext<S>(this: Typed<S>, values: Partial<T>): S;
}

export interface ContextStatics<T> {
  /** {@link withContext}, for the whole of a context, checked against the type of this class's context. */
  withContext<R>(values: T, fn: () => R): R;
}

export interface ContextTypes<T> extends PluginTypes {
  readonly members: ContextMembers<T>;
  readonly statics: ContextStatics<T>;
}

/** `use(context)`, or `use(context<T>())` to give the context a type. */
export interface ContextPlugin extends Plugin<object, ContextTypes<Record<string, unknown>>> {
  <T>(): Plugin<object, ContextTypes<T>>;
}

const storage = ambient<unknown>('context', true);

/** The values that each copy was given by `withContext`, oldest first. */
const overrides = shared('samu.contextOverrides', () => new WeakMap<object, readonly unknown[]>());

/** Calls `fn` in a context. A plain object is merged over the current one, and anything else replaces it. */
export function withContext<R>(values: unknown, fn: () => R): R {
  return storage.run(merge(storage.getStore(), values), fn);
}

/** The current context, for code that is no service, such as a logger. */
export function currentContext(): unknown {
  return storage.getStore();
}

function merge(outer: unknown, values: unknown): unknown {
  return isPlainObject(outer) && isPlainObject(values) ? { ...outer, ...values } : values;
}

function contextOf(service: object): unknown {
  const own = overrides.get(service);
  return own ? own.reduce(merge, storage.getStore()) : storage.getStore();
}

function inherit<S>(copy: S, original: object, ...added: unknown[]): S {
  const own = [...(overrides.get(original) ?? []), ...added];
  if (own.length > 0) overrides.set(copy as object, own);
  return copy;
}

const plugin = definePlugin({
  name: 'context',

  mixin: (Base) =>
    class extends Base {
      static withContext<R>(values: unknown, fn: () => R): R {
        return withContext(values, fn);
      }

      static override from<C extends AnyServiceClass>(this: C, service: Typed): InstanceType<C> {
        return inherit(super.from(service), service) as InstanceType<C>;
      }

      get context(): unknown {
        return contextOf(this);
      }

      /** For plugins that call the user's code outside an execution, as policies do. */
      '~within'<R>(fn: () => R): R {
        return overrides.has(this) ? storage.run(contextOf(this), fn) : fn();
      }

      withContext(values: unknown): this {
        return inherit(this.withAttributes({}), this, values);
      }

      override withAttributes<S>(this: Typed<S>, changes: object): S {
        return inherit(super.withAttributes(changes) as unknown as S, this);
      }
    },

  around: (service, next) => (overrides.has(service) ? storage.run(contextOf(service), next) : next()),
});

/** Gives services the values of the current request, such as its user, with no passing by hand. */
export const context = Object.defineProperties(
  () => context,
  Object.getOwnPropertyDescriptors(plugin),
) as unknown as ContextPlugin;
