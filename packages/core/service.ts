import { declareAttributes } from './attributes.js';
import { blueprintOf, type RawClass } from './blueprint.js';
import { shareIdentity } from './copies.js';
import { derive, toBlueprint } from './derive.js';
import { misuse, ServiceFailedError, UsageError } from './errors.js';
import { compose, execute } from './execute.js';
import { findAttribute, mapAttributes, readFrom, readInput, readPositional, withDefaults } from './input.js';
import { expectObject } from './objects.js';
import { createOutcome, requireOutcome, setOutcome, toOutcome, type Settlement } from './outcome.js';
import { findInternals, findPlugin } from './registry.js';
import { readParsed } from './schemas.js';
import { State, stateOf, type Stateful } from './state.js';
import type { CheckedDeclarations, Declarations, Untyped } from './types/attributes.js';
import type { AnyServiceClass, InputOf, WithArgs, WithAttributes, WithPlugin } from './types/class.js';
import type { CallArguments, Executed, ExecuteOptions, ResultOf, SyncOnly } from './types/execution.js';
import type { Failure, Outcome, Returned, Success } from './types/outcome.js';
import type { NeedsOptions, OptionsOf, Plugin, PluginName, UseOptions } from './types/plugin.js';
import type { PositionalChanges, PositionalInput } from './types/positional.js';
import type { EmptyShape, Shape, Typed } from './types/shape.js';

// Type-only members, which no instance has. See types/shape.ts.
export interface Service {
  /** @hidden */
  '~shape'(): EmptyShape;
  /** @hidden */
  '~self'(): this;
}

/**
 * One piece of business logic. Declare its attributes, write `run()`, and call it.
 *
 * @example
 * ```ts
 * import { Service, attr } from 'samu';
 *
 * class Greet extends Service.attributes({ name: attr<string>() }) {
 *   run() {
 *     return `Hello, ${this.name}`;
 *   }
 * }
 *
 * const greeting = await Greet.call({ name: 'world' });
 * greeting.result; // => 'Hello, world'
 * ```
 */
export class Service {
  static {
    shareIdentity('samu.Service', this);
    raw(this)['~blueprint'] = toBlueprint({
      attributes: new Map(),
      args: [],
      plugins: new Map(),
      owners: new Map(),
      executeOptions: { block: undefined, signal: undefined },
      compose: (hasSchemas) => compose(hasSchemas),
    });
    // A service with a `then` of its own would be taken for a promise. This reserves the name.
    Object.defineProperty(this.prototype, 'then', { value: undefined });
    Object.defineProperty(this.prototype, Symbol.for('nodejs.util.inspect.custom'), {
      value(this: Service) {
        return this.toJSON();
      },
    });
  }

  /** A subclass with more attributes, each declared by `attr()` or by a Standard Schema. */
  static attributes<C extends AnyServiceClass, D extends Declarations>(
    this: C,
    declarations: D & CheckedDeclarations<C, D>,
  ): WithAttributes<C, D>;
  /** A subclass with more attributes, all optional and of unknown type. */
  static attributes<C extends AnyServiceClass, Name extends string>(
    this: C,
    ...names: Name[]
  ): WithAttributes<C, Untyped<Name>>;
  static attributes(...declarations: unknown[]): unknown {
    return declareAttributes(raw(this), declarations);
  }

  /** A subclass whose `of` and `withArgs` take these attributes by position. */
  static args<C extends AnyServiceClass, const Names extends readonly (keyof InputOf<C> & string)[]>(
    this: C,
    ...names: Names
  ): WithArgs<C, Names> {
    names.forEach((name, position) => {
      findAttribute(this, blueprintOf(this), name);
      if (names.indexOf(name) < position)
        misuse('DUPLICATE_ATTRIBUTE', this, `lists '${name}' twice. List it once`);
    });
    return derive(raw(this), { args: names }) as never;
  }

  /** A subclass with a plugin. Where the class has the plugin already, this only changes its options. */
  static use<C extends AnyServiceClass, P extends Plugin | PluginName, const Given extends object>(
    this: C,
    plugin: P,
    options: UseOptions<P, Given, InstanceType<C>>,
  ): WithPlugin<C, P, Given>;
  /** A subclass with a plugin, and its default or inherited options. */
  static use<C extends AnyServiceClass, P extends Plugin | PluginName>(
    this: C,
    plugin: P & NoInfer<NeedsOptions<P>>,
  ): WithPlugin<C, P, object>;
  static use(plugin: unknown, options?: unknown): unknown {
    const { hooks, use } = findInternals(this, plugin);
    return use(raw(this), hooks, options);
  }

  static uses(plugin: Plugin | string): boolean {
    return this.optionsOf(plugin) !== undefined;
  }

  /** The options in force for a plugin, or `undefined` if the class does not use it. */
  static optionsOf<P extends Plugin | string>(plugin: P): OptionsOf<P> | undefined {
    return blueprintOf(this).plugins.get(findPlugin(this, plugin)) as never;
  }

  /** An instance from values in the order of `args`, and then an object of named ones. */
  static of<C extends AnyServiceClass>(this: C, ...values: PositionalInput<C>): InstanceType<C> {
    return new (raw(this))(readPositional(this, values as unknown[])) as never;
  }

  /** An instance with those attributes of another service that this class declares. */
  static from<C extends AnyServiceClass>(this: C, service: Typed): InstanceType<C> {
    return new (raw(this))(readFrom(raw(this), service)) as never;
  }

  /** Builds an instance and executes it. It never throws: every error rejects the promise. */
  static call<C extends AnyServiceClass, const Given extends object = object>(
    this: C,
    ...[attributes, options]: CallArguments<C, Given>
  ): Promise<Executed<InstanceType<C>, Given>> {
    try {
      return new (raw(this))(attributes).execute(options as object) as never;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Like `call`, for a service with nothing async about it. */
  static callSync<C extends AnyServiceClass, const Given extends object = object>(
    this: C & SyncOnly<InstanceType<C>>,
    ...[attributes, options]: CallArguments<C, Given>
  ): Executed<InstanceType<C>, Given> {
    return new (raw(this))(attributes).executeSync(options as object) as never;
  }

  /** Like `call`, but gives a success's result, and throws {@link ServiceFailedError} for a failure. */
  static async unwrap<C extends AnyServiceClass, const Given extends object = object>(
    this: C,
    ...[attributes, options]: CallArguments<C, Given>
  ): Promise<ResultOf<InstanceType<C>, Given>> {
    const service: Service = await new (raw(this))(attributes).execute(options as object);
    if (service.isFailure) throw new ServiceFailedError(service);
    return service.result as never;
  }

  constructor(attributes?: Record<string, never>) {
    const blueprint = blueprintOf(new.target);
    const given = readInput(new.target, blueprint, attributes);
    (this as unknown as Stateful)['~state'] = new State(
      this,
      new.target,
      blueprint,
      given,
      withDefaults(blueprint, given),
    );
  }

  /** A new object with every attribute's value, after defaults and schemas but before overridden readers. */
  get attributes(): object {
    const state = stateOf(this);
    return mapAttributes(state, (attribute) => readParsed(state, attribute));
  }

  get isExecuted(): boolean {
    return stateOf(this).isExecuted;
  }

  get isSuccess(): boolean {
    return stateOf(this).outcome?.isSuccess === true;
  }

  get isFailure(): boolean {
    return stateOf(this).outcome?.isSuccess === false;
  }

  get result(): unknown {
    return stateOf(this).outcome?.result;
  }

  /** `'success'` or `'failure'` unless a setter named another, and `undefined` before a run. */
  get status(): string | undefined {
    return stateOf(this).outcome?.status;
  }

  /** The `signal` option of this execution. */
  get signal(): AbortSignal | undefined {
    return stateOf(this).options.signal as AbortSignal | undefined;
  }

  /** Runs the service, from a clean state. It never throws: every error rejects the promise. */
  execute<S, T extends Shape, const Given extends object = object>(
    this: Typed<S, T>,
    options?: ExecuteOptions<T, Given>,
  ): Promise<Executed<S, Given>> {
    const state = stateOf(this);
    try {
      const ending = execute(state, options, false);
      return (state.promise =
        ending === state.service ? Promise.resolve(ending) : (ending as Promise<Service>)) as never;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Like `execute`, for a service with nothing async about it. */
  executeSync<S, T extends Shape, const Given extends object = object>(
    this: Typed<S, T> & SyncOnly<S>,
    options?: ExecuteOptions<T, Given>,
  ): Executed<S, Given> {
    return execute(stateOf(this), options, true) as never;
  }

  /** An unexecuted copy with some attributes changed. It gets defaults of its own. */
  withAttributes<S, T extends Shape>(this: Typed<S, T>, changes: Partial<T['input']>): S {
    const state = stateOf(this);
    expectObject(this, 'attributes', changes);
    return new (raw(this.constructor))({
      ...mapAttributes(state, ({ index }) => state.given[index]),
      ...changes,
    }) as S;
  }

  /** Like `withAttributes`, with the values in the order of `args`. */
  withArgs<S, T extends Shape>(this: Typed<S, T>, ...values: PositionalChanges<T>): S {
    return stateOf(this).service.withAttributes(readPositional(this.constructor, values as unknown[])) as S;
  }

  /** Makes this a success. Return what it gives from `run`, and callers get its type. */
  succeed<Value = undefined, const Status extends string = 'success'>(
    value?: Value,
    options?: { status?: Status },
  ): Success<NoInfer<Status>, NoInfer<Value>> {
    return setOutcome(stateOf(this), createOutcome(true, value, options?.status)) as never;
  }

  /** Makes this a failure. Return what it gives from `run`, and callers get its type. */
  fail<Value = undefined, const Status extends string = 'failure'>(
    value?: Value,
    options?: { status?: Status },
  ): Failure<NoInfer<Status>, NoInfer<Value>> {
    return setOutcome(stateOf(this), createOutcome(false, value, options?.status)) as never;
  }

  /** Settles as a return value would: `false` and `null` fail, and an executed service is adopted. */
  setResult<Value>(value: Value): Returned<Value> {
    const state = stateOf(this);
    return setOutcome(state, toOutcome(state, value)) as never;
  }

  /** Replaces the result, and keeps flag and status. */
  mapResult(fn: (value: unknown) => unknown): Outcome {
    const state = stateOf(this);
    const { constructor, isSuccess, result, status } = requireOutcome(state);
    // Of the same class, by which a plugin may have marked it.
    return (state.outcome = new (constructor as typeof Settlement)(isSuccess, status, fn(result)) as Outcome);
  }

  /** Calls the `block` option of this execution. Without one, it gives `undefined`. */
  yield(...args: unknown[]): unknown {
    const block = stateOf(this).options.block as ((...args: unknown[]) => unknown) | undefined;
    return block?.(...args);
  }

  /** The name and outcome, without the attributes, which may hold secrets. `console.log` shows the same. */
  toJSON(): { service: string; isSuccess?: boolean; status?: string; result?: unknown } {
    const { outcome } = stateOf(this);
    const shown = outcome && { isSuccess: outcome.isSuccess, status: outcome.status, result: outcome.result };
    return { service: this.constructor.name, ...shown };
  }
}

function raw(serviceClass: unknown): RawClass {
  if (typeof serviceClass === 'function') return serviceClass as RawClass;
  throw new UsageError(
    'INVALID_ARGUMENT',
    'A static method has lost its class. Write (input) => Class.call(input), and not Class.call alone.',
  );
}
