import type { Service } from '../service.js';
import type { AnyServiceClass, Constructor } from './class.js';
import type { Execution } from './execution.js';
import type { Intersection } from './shape.js';

/**
 * Types that a plugin cannot have inferred, because they depend on its options or on the service.
 * Extend this interface, and read the first five fields through `this`, as in `this['options']`.
 */
export interface PluginTypes {
  /** Read: the options given to `use`, with their literal types. */
  readonly options: unknown;
  /** Read, in `outcomes` and `constraint`: the service. */
  readonly service: unknown;
  /** Read, in `outcomes`: the options given to this execution. */
  readonly executeOptions: unknown;
  /** Read, in `outcomes`: the outcomes of `run` itself. */
  readonly returned: unknown;
  /** Read, in `shown`: one outcome. */
  readonly outcome: unknown;

  /** Declare: instance members. */
  readonly members: unknown;
  /** Declare: static members. */
  readonly statics: unknown;
  /** Declare: execution options. */
  readonly accepts: unknown;
  /** Declare: the outcomes that the plugin can add, as a union of `Success` and `Failure`. */
  readonly outcomes: unknown;
  /** Declare: how an executed service shows `this['outcome']`, if the plugin changes that. */
  readonly shown: unknown;
  /** Declare: the plugins that come with this one. */
  readonly requires: unknown;
  /** Declare: what the options must fit besides, such as a key that has to be given. */
  readonly constraint: unknown;
}

/** What `definePlugin` reads off a definition. */
export interface InferredTypes<Members, Statics, Accepts, Requires> extends PluginTypes {
  readonly members: Members;
  readonly statics: Statics;
  readonly accepts: { [Name in keyof Accepts]?: Accepts[Name] | undefined };
  readonly requires: Requires;
}

/** What `definePlugin` gives and `use` takes. */
export interface Plugin<Options = unknown, Types = PluginTypes, Inferred = PluginTypes> {
  readonly name: string;
  /** @hidden */
  readonly '~plugin': {
    readonly hooks: unknown;
    readonly types?: { options: Options; types: Types; inferred: Inferred };
  };
}

/** The plugins that `use` takes by name. Add your own by declaration merging. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface PluginRegistry {}

export type PluginName = keyof PluginRegistry | (string & {});

/** Runs what an `around` hook encloses. It gives a promise only if something in there is async. */
export type Next = () => void | Promise<void>;

export interface PluginDefinition<Options, Accepts, Requires, Mixed extends AnyServiceClass, Types> {
  name: string;
  /** Every option with its default. `use` refuses any other key. */
  defaults?: Options;
  /** The options that the plugin adds to `execute`, with their defaults. */
  executeOptions?: Accepts;
  /** Plugins to use first, where the class lacks them. */
  requires?: Requires;
  /** Names of plugins, or `'*'` for all that do not name this one. This one's hooks apply as if it were used before them, whatever the order of `use`. */
  precedes?: readonly string[];
  /** Says that `before` decides whether the service may run at all. It comes first, and once for a durable command. */
  isGate?: boolean;
  /** `{} as MyTypes`, where `MyTypes` extends {@link PluginTypes}. Nothing reads the value. */
  types?: Types;
  /** Replaces the shallow merge of options. A plugin with `merge` and no `defaults` takes any key. */
  merge?(inherited: Options, given: Partial<Options>): Options;
  /** Adds members. `optionsOf(this)` gives the options in force for an instance or a class. */
  mixin?(Base: MixinBase<Requires>, optionsOf: (owner: object) => Options): Mixed;
  /** Called once for each class hierarchy. */
  used?(serviceClass: Mixed, options: Options): void;
  /** Called at every `use`, after `used`. `given` holds the options of this `use` alone. */
  configure?(serviceClass: Mixed, options: Options, given: Partial<Options>): void;
  /** If it settles the service, later `before` hooks and `run` are skipped. */
  before?(service: InstanceType<Mixed>, options: Options, execution: Execution<Accepts>): unknown;
  /** Called when a durable command is created. What it gives is stored, and passed to each step as options. */
  carry?(service: InstanceType<Mixed>, options: Options): Partial<Accepts> | undefined;
  /** Called for every outcome, and not after a throw. */
  after?(service: InstanceType<Mixed>, options: Options, execution: Execution<Accepts>): unknown;
  /** Encloses every `before`, `run` and `after`. It must return or await `next()`, or settle the service. */
  around?(service: InstanceType<Mixed>, next: Next, options: Options, execution: Execution<Accepts>): unknown;
}

/** A definition as the core sees it. */
export interface PluginHooks {
  readonly name: string;
  readonly defaults?: Record<string, unknown>;
  readonly executeOptions?: object;
  readonly requires?: readonly unknown[];
  readonly precedes?: readonly string[];
  readonly merge?: (inherited: object, given: object) => Record<string, unknown>;
  readonly mixin?: (Base: object, optionsOf: (owner: object) => unknown) => unknown;
  readonly used?: (serviceClass: object, options: object) => void;
  readonly configure?: (serviceClass: object, options: object, given: object) => void;
  readonly isGate?: boolean;
  readonly carry?: (service: Service, options: object) => object | undefined;
  readonly before?: ((service: Service, options: object, execution: Execution) => unknown) | undefined;
  readonly after?: (service: Service, options: object, execution: Execution) => unknown;
  readonly around?: (service: Service, next: Next, options: object, execution: Execution) => unknown;
}

/** `Service` with the members of the plugins that a plugin requires. */
export type MixinBase<Requires> = Requires extends readonly [unknown, ...unknown[]]
  ? Omit<typeof Service, 'prototype'> &
      Declared<BoundTypes<Requires[number], object>, 'statics'> &
      Constructor<Service & Declared<BoundTypes<Requires[number], object>, 'members'>, object>
  : typeof Service;

type Resolved<P> = P extends keyof PluginRegistry ? PluginRegistry[P] : P;

export type OptionsOf<P> =
  Resolved<P> extends Plugin<infer Options, unknown> ? Options : Record<string, unknown>;

/** The types of a plugin, with `options` filled in, and those of every plugin that it requires. */
export type BoundTypes<P, Given> = P extends unknown
  ? Resolved<P> extends Plugin<unknown, infer Types extends PluginTypes, infer Inferred extends PluginTypes>
    ? (Types & { options: Given }) | Inferred | BoundTypes<RequiredBy<Types> | RequiredBy<Inferred>, object>
    : never
  : never;

type RequiredBy<Types extends PluginTypes> = Extract<Types['requires'], Plugin | string>;

/** One field of several plugins' types, intersected. */
export type Declared<Types, Field extends keyof PluginTypes> =
  Intersection<Types extends PluginTypes ? { field: Types[Field] } : never> extends { field: infer All }
    ? All
    : unknown;

type Constraint<P, Given, Service = unknown> =
  Resolved<P> extends Plugin<unknown, infer Types extends PluginTypes>
    ? (Types & { options: Given; service: Service })['constraint']
    : unknown;

/** The options of `use`. `Given` keeps their literal types, because members may depend on them. */
export type UseOptions<P, Given, Service> = Given &
  NoInfer<
    Constraint<P, Given, Service> & { [Name in keyof OptionsOf<P>]?: OptionsOf<P>[Name] | undefined } & {
      [Name in Exclude<keyof Given, keyof OptionsOf<P>> as `Unknown option '${Name & string}'`]: never;
    }
  >;

/** A sentence if `use` got no options for a plugin that cannot do without. */
export type NeedsOptions<P> =
  Record<never, never> extends Constraint<P, object>
    ? unknown
    : `This plugin needs the option '${keyof Constraint<P, object> & string}'`;
