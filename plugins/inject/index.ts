/** @module samu/tsyringe */
import { createSlot, definePlugin, UsageError } from 'samu';
import type { Plugin, Service } from 'samu';
import type { DependencyContainer, InjectionToken } from 'tsyringe';
import { ambient } from '../ambient/index.js';
import { expectPeers } from '../peers/index.js';
import { defineReaders, type InjectTypes } from '../readers/index.js';
import loaded from './peers.cjs';

export type { Injected, InjectTypes } from '../readers/index.js';

const tsyringe = expectPeers('samu/tsyringe', 'tsyringe reflect-metadata', loaded);

/** A token for each reader. */
export type InjectOptions = Readonly<
  Record<string, InjectionToken<unknown> | (abstract new (...args: never) => unknown)>
>;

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
    defineReaders(serviceClass, given, resolve, "use tsyringe's delay()");
  },
});

function resolve(service: Service, name: string, dependency: InjectOptions[string]): unknown {
  const known = resolved.get(service) ?? resolved.set(service, new Map());
  if (!known.has(name))
    known.set(name, (scope.getStore() ?? tsyringe.container).resolve(dependency as InjectionToken<unknown>));
  return known.get(name);
}
