import { createSlot, definePlugin, drive, isPlainObject, Service, shared, UsageError } from 'samu';
import type { Coroutine, Plugin } from 'samu';
import type { Setting } from '../rollback/index.js';
import type { LoadingTypes } from './types.js';

export type { Loaded, LoadingTypes } from './types.js';

type Loaders = ReadonlyMap<string, (service: Service) => unknown>;

const LOADERS = Symbol.for('samu.loaders');
const loaded = shared('samu.loaded', () => createSlot<Map<string, unknown>>());

function loadersOf(serviceClass: object): Loaders {
  return (serviceClass as { [LOADERS]?: Loaders })[LOADERS] ?? new Map();
}

/** What a service has loaded, by name. */
export function loadedBy(service: Service): ReadonlyMap<string, unknown> | undefined {
  return loaded.get(service);
}

/** Loads anew and in order, and gives the name of the first that is not found. */
export function* load(service: Service & { '~setting'?(): Setting }): Coroutine<string | undefined> {
  const values = loaded.set(service, new Map());
  for (const [name, loader] of loadersOf(service.constructor)) {
    const take = function* (): Coroutine {
      values.set(name, (yield loader(service)) ?? undefined);
    };
    // Outside an execution, as for `can`, a service that has a transaction gets one for its loader.
    const setting = service['~setting']?.();
    if (setting)
      yield setting.enclose(
        () => drive(new Service(), take()),
        false,
        () => false,
      );
    else yield* take();
    if (values.get(name) === undefined) return name;
  }
  return undefined;
}

function* loadOrFail(service: Service): Coroutine {
  const missing = yield* load(service);
  if (missing !== undefined) service.fail(missing, { status: 'notFound' });
}

/** Whether the gate has loaded for this run. */
const isFresh = shared('samu.isFresh', () => createSlot<boolean>());

/** A stored command passes its gates once, and has to load at every step. */
const reloading = definePlugin({
  name: 'reloading',
  precedes: ['*'],
  before(service) {
    const wasFresh = isFresh.get(service);
    isFresh.set(service, false);
    return wasFresh ? undefined : drive(service, loadOrFail(service));
  },
});

/** Adds `.loads({ name: loader })`, whose readers are filled after the schemas and before `sentry`. */
export const loading: Plugin<object, LoadingTypes> = definePlugin({
  name: 'loading',
  requires: [reloading],
  isGate: true,
  precedes: ['sentry', 'validation'],
  types: {} as LoadingTypes,

  mixin: (Base) =>
    class extends Base {
      static loads(given: unknown): unknown {
        if (!isPlainObject(given) || !Object.values(given).every((each) => typeof each === 'function'))
          throw new UsageError('INVALID_DECLARATION', `${this.name}.loads() takes an object of functions.`);
        const inherited = loadersOf(this);
        const subclass = Object.defineProperty(class extends this {}, 'name', { value: this.name });
        for (const name of Object.keys(given).filter((each) => !inherited.has(each))) {
          if (name in this.prototype || name === 'run')
            throw new UsageError(
              'MEMBER_CONFLICT',
              `${this.name} has a member '${name}' already. Load under another name.`,
            );
          Object.defineProperty(subclass.prototype, name, readerOf(name));
        }
        return Object.assign(subclass, { [LOADERS]: new Map([...inherited, ...Object.entries(given)]) });
      }
    },

  before(service) {
    isFresh.set(service, true);
    return drive(service, loadOrFail(service));
  },
});

function readerOf(name: string): PropertyDescriptor {
  return {
    configurable: true,
    get(this: Service): unknown {
      const value = loaded.get(this)?.get(name);
      if (value !== undefined) return value;
      throw new UsageError(
        'NOT_LOADED',
        `${this.constructor.name} has not loaded '${name}'. Read it in run(), a check or a later loader.`,
      );
    },
  };
}
