import type { Service } from '../service.js';
import type { AnyServiceClass, InputOf } from './class.js';
import type { Outcome, Returned, Success, ValueOf } from './outcome.js';
import type { Intersection, Shape, ShapeOf } from './shape.js';

/** The options that every service takes. */
export interface CoreOptions {
  /** What `this.yield(...args)` calls. */
  block?(...args: unknown[]): unknown;
  /** What `this.signal` gives. */
  signal?: AbortSignal | undefined;
}

/** The options of one execution. `Given` keeps their literal types, because outcomes may depend on them. */
export type ExecuteOptions<T extends Shape, Given> = Given &
  CoreOptions &
  T['accepts'] & {
    [
      Key in Exclude<
        keyof Given,
        keyof CoreOptions | keyof T['accepts']
      > as `Unknown option '${Key & string}'`
    ]: never;
  };

/** A plugin names the attributes that it cannot work without by a member `'~needs'`, whose last overload counts. */
export type CallArguments<C extends AnyServiceClass, Given> =
  InstanceType<C> extends { '~needs'(): infer Names extends string }
    ? [Exclude<Names, keyof InstanceType<C>>] extends [never]
      ? Arguments<C, Given>
      : [
          attributes: `This service lacks '${Exclude<Names, keyof InstanceType<C>>}', which its policy requires`,
          options?: never,
        ]
    : Arguments<C, Given>;

type Arguments<C extends AnyServiceClass, Given> =
  Record<never, never> extends InputOf<C>
    ? [attributes?: Exact<InputOf<C>>, options?: ExecuteOptions<ShapeOf<InstanceType<C>>, Given>]
    : [attributes: InputOf<C>, options?: ExecuteOptions<ShapeOf<InstanceType<C>>, Given>];

/** The compiler lets an empty object type take any key, which this mends. */
export type Exact<Input> = [keyof Input] extends [never] ? Record<string, never> : Input;

/** What plugins can see of an execution. */
export interface Execution<Options = unknown> {
  /** The options of this execution, over their defaults. Read the signal from the service. */
  readonly options: Readonly<Pick<CoreOptions, 'block'> & Options>;
  /** The outcome so far, whatever plugins make `result` show. */
  readonly outcome: Outcome | undefined;
  /** What `execute()` returned, once it has. */
  readonly promise: Promise<unknown> | undefined;
  /** Whether it began with `executeSync` or `callSync`. */
  readonly isSync: boolean;
  readonly isRunning: boolean;
  readonly isExecuted: boolean;
  /** Whether the outcome is that of `run`'s return value, and not of a setter. */
  readonly isReturned: boolean;
  /** Whether `run` was entered. */
  readonly hasRun: boolean;
}

/** A service after an execution: a union that narrows on `isSuccess`, `isFailure` and `status`. */
export type Executed<S, Given = object> = S extends unknown ? Settled<S, OutcomeOf<S, Given>> : never;

/** An outcome as it crosses to a client. A class's own `toJSON` is left as it is. */
export interface Json<O> {
  toJSON(): O extends Outcome
    ? { service: string; isSuccess: O['isSuccess']; status: O['status']; result: ValueOf<O> }
    : never;
}

type JsonFor<S, O> = S extends { toJSON(): infer Own }
  ? ReturnType<Service['toJSON']> extends Own
    ? [Own] extends [ReturnType<Service['toJSON']>]
      ? Json<O>
      : unknown
    : unknown
  : unknown;

type Settled<S, O> = O extends unknown
  ? JsonFor<S, O> & S & Shown<ShapeOf<S>['plugins'], O> & Ended<S>
  : never;

/** Remembers the type before the execution, for copies and for executing again. */
export interface Ended<S> {
  readonly isExecuted: true;
  /** @hidden */
  '~self'(): S;
}

/** Every way in which a service can end: by its `run`, its schemas or its plugins. */
export type OutcomeOf<S, Given = object> = S extends { '~result'(): infer Result }
  ? WithResult<Unmapped<S, Given>, Result>
  : Unmapped<S, Given>;

/** A plugin that replaces every success's result says so by a member `'~result'`, whose last overload counts. */
type WithResult<O, Result> = O extends Success ? Success<O['status'], Result> : O;

type Unmapped<S, Given> = S extends { run(): infer Value }
  ? | Returned<Awaited<Value>>
    | ShapeOf<S>['invalid']
    | Added<ShapeOf<S>['plugins'], S, Given, Returned<Awaited<Value>>>
  : OrAnyOutcome<ShapeOf<S>['invalid'] | Added<ShapeOf<S>['plugins'], S, Given, never>>;

// Unless a plugin stands in for `run`, a type without one is a base class, whose subclasses may do anything.
type OrAnyOutcome<O> = [Extract<O, Success>] extends [never] ? Outcome : O;

type Added<Plugins, S, Given, Ran> = Plugins extends { outcomes: unknown }
  ? Extract<(Plugins & { service: S; executeOptions: Given; returned: Ran })['outcomes'], Outcome>
  : never;

type Shown<Plugins, O> = [Views<Plugins, O>] extends [never] ? O : Intersection<Views<Plugins, O>>;

type Views<Plugins, O> = Plugins extends { shown: unknown }
  ? Extract<(Plugins & { outcome: O })['shown'], Outcome>
  : never;

/** The result of a service's successes. */
export type ResultOf<S, Given = object> = Extract<OutcomeOf<S, Given>, Success>['result'];

/** `true` if `run` always gives a promise, and otherwise `never`. */
type IsAsync<S> = S extends { run(): infer Value }
  ? unknown extends Value
    ? never
    : [Value] extends [never]
      ? never
      : [Value] extends [PromiseLike<unknown>]
        ? true
        : never
  : never;

export type SyncOnly<S> = [IsAsync<S>] extends [never]
  ? unknown
  : 'This service is async. Use execute() or call(), and await it.';
