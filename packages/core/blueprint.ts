import type { Dictionary } from './objects.js';
import type { Service } from './service.js';
import type { State } from './state.js';
import type { PluginHooks } from './types/plugin.js';
import type { StandardSchema } from './types/schema.js';

/** One declared attribute, as `attributesOf` lists it. */
export interface AttributeInfo {
  readonly name: string;
  /** True for a bare `attr<T>()`. A schema decides for itself what a missing value means. */
  readonly isRequired: boolean;
  /** Gives a new default, for `attr<T>().default(…)`. */
  readonly makeDefault?: (() => unknown) | undefined;
  /** True for one that was declared by its name alone. */
  readonly isBare?: boolean | undefined;
}

export interface Attribute extends AttributeInfo {
  /** Where instances keep the value. A subclass that declares the name again keeps the index. */
  readonly index: number;
  readonly schema?: StandardSchema['~standard'];
}

/** A part of an execution. It may give a promise. */
export type Work = (state: State) => unknown;

/** A whole execution, once it has begun. */
export type Perform = (state: State) => Service | Promise<Service>;

/** All that is worked out when a class is defined, so that a call need not. Never changed afterwards. */
export interface Blueprint {
  readonly attributes: ReadonlyMap<string, Attribute>;
  readonly names: readonly string[];
  readonly defaulted: readonly Attribute[];
  readonly checked: readonly Attribute[];
  readonly args: readonly string[];
  /** Each plugin with its options, in the order in which their hooks apply. */
  readonly plugins: ReadonlyMap<PluginHooks, Dictionary>;
  /** The plugin that added each member. Static members are keyed as `static name`. */
  readonly owners: ReadonlyMap<string, PluginHooks>;
  readonly executeOptions: Dictionary;
  /** Makes `perform`. The first plugin replaces it, so a bundle without plugins has no code for hooks. */
  readonly compose: (hasSchemas: boolean, plugins: Blueprint['plugins']) => Perform;
  readonly perform: Perform;
  /** See `uncoverReaders`. */
  readonly uncovered: { serviceClass?: object };
}

/** A service class as the core sees it, without the types that users see. */
export interface RawClass {
  new (attributes?: unknown): Service;
  readonly prototype: Service;
  '~blueprint': Blueprint;
}

export function blueprintOf(serviceClass: object): Blueprint {
  return (serviceClass as RawClass)['~blueprint'];
}
