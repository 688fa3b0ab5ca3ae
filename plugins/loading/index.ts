import { createSlot, definePlugin, drive, isPlainObject, UsageError } from 'samu';
import type { Coroutine, Plugin, Service } from 'samu';
import type { LoadingTypes } from './types.js';

export type { Loaded, LoadingStatics, LoadingTypes } from './types.js';

type Loaders = ReadonlyMap<string, (service: Service) => unknown>;

const LOADERS = Symbol('loaders');
const loaded = createSlot<Map<string, unknown>>();

function loadersOf(serviceClass: object): Loaders {
  return (serviceClass as { [LOADERS]?: Loaders })[LOADERS] ?? new Map();
}

/** What a service has loaded, by name. */
export function loadedBy(service: Service): ReadonlyMap<string, unknown> | undefined {
  return loaded.get(service);
}

/** Loads in order what is not loaded yet, and gives the name of the first that is not found. */
export function* load(service: Service): Coroutine<string | undefined> {
  const values = loaded.get(service) ?? loaded.set(service, new Map());
  for (const [name, loader] of loadersOf(service.constructor)) {
    const value = values.get(name) ?? (yield loader(service));
    if (value === null || value === undefined) return name;
    values.set(name, value);
  }
  return undefined;
}

function* loadOrFail(service: Service): Coroutine {
  const missing = yield* load(service);
  if (missing !== undefined) service.fail(missing, { status: 'notFound' });
}

const before = (service: Service): unknown => drive(service, loadOrFail(service));

/** A stored command passes its gates once, and has to load at every step. */
const reloading = definePlugin({ name: 'reloading', precedes: ['*'], before });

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

  before,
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
