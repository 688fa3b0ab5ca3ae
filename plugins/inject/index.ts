/** @module samu/tsyringe */
import { createSlot, defineMember, definePlugin, UsageError } from 'samu';
import type { Plugin, PluginTypes, Service } from 'samu';
import type { DependencyContainer, InjectionToken } from 'tsyringe';
import { ambient } from '../ambient/index.js';
import { expectPeers } from '../peers/index.js';
import loaded from './peers.cjs';

const tsyringe = expectPeers('samu/tsyringe', 'tsyringe reflect-metadata', loaded);

/** A token for each reader. */
export type InjectOptions = Readonly<
  Record<string, InjectionToken<unknown> | (abstract new (...args: never) => unknown)>
>;

/** A reader for each token. A bare string or symbol says nothing of its type; see {@link token}. */
export type Injected<Options> = {
  readonly [Name in keyof Options]: [Provided<Options[Name]>] extends [never]
    ? unknown
    : Provided<Options[Name]>;
};

type Provided<Token> = Token extends abstract new (...args: never) => infer Instance
  ? Instance
  : Token extends { createProxy(create: never): infer Delayed }
    ? Delayed
    : never;

export interface InjectTypes extends PluginTypes {
  readonly members: Injected<this['options']>;
}

const scope = ambient<DependencyContainer>('container');
const resolved = createSlot<Map<string, unknown>>();

/** Calls `fn` so that every service in it resolves from `container`: a child for a request, or for a test. */
export function withContainer<R>(container: DependencyContainer, fn: () => R): R {
  if (typeof (container as Partial<DependencyContainer> | undefined)?.resolve !== 'function') {
    throw new UsageError('INVALID_ARGUMENT', 'withContainer() needs a tsyringe container first.');
  }
  return scope.run(container, fn);
}

/** Gives a string or symbol token a type. At run time it is that string or symbol. */
export function token<T>(name: string | symbol): InjectionToken<T> {
  return name;
}

/** Gives services readers for their dependencies. Each is resolved when first read, once for each execution. */
export const inject: Plugin<InjectOptions, InjectTypes> = definePlugin({
  name: 'inject',
  types: {} as InjectTypes,

  merge: (inherited: InjectOptions, given) => ({ ...inherited, ...(given as InjectOptions) }),

  configure(serviceClass, _options, given) {
    for (const [name, dependency] of Object.entries(given)) {
      if (!dependency) {
        const message = `${serviceClass.name} got no token for '${name}'. In an import cycle, use tsyringe's delay().`;
        throw new UsageError('INVALID_ARGUMENT', message);
      }
      defineMember(serviceClass, name, {
        get(this: Service): unknown {
          return resolve(this, name, dependency as InjectionToken<unknown>);
        },
      });
    }
  },
});

function resolve(service: Service, name: string, dependency: InjectionToken<unknown>): unknown {
  const known = resolved.get(service) ?? resolved.set(service, new Map());
  if (!known.has(name)) known.set(name, (scope.getStore() ?? tsyringe.container).resolve(dependency));
  return known.get(name);
}
