// The compiler's model of a pipeline: a fold over the steps, which works out what the input must hold.
import type { AnyServiceClass, Failure, InputOf, Outcome, OutcomeOf, Success, SyncOnly, ValueOf } from 'samu';
import type { Field, FieldsOf, Flat, Merging, ObjectOf, SureNames, ValueNamed, Without } from './fields.js';
import type { DeclaredSignal, ParsedPayload } from '../state-machine/index.js';

/** A step whose function may read these fields, because earlier steps take or give them. */
export interface Sees<Seen> {
  /** @hidden */
  readonly '~sees'?: Seen;
}

/** What `when` gives. */
export interface WhenStep<Inner, Needs, Seen = unknown> extends Sees<Seen> {
  /** @hidden */
  readonly '~stage': { readonly kind: 'when'; readonly types?: [Inner, Needs] };
}

/** What `each` gives. */
export interface EachStep<Key, Inner, As, Into> {
  /** @hidden */
  readonly '~stage': { readonly kind: 'each'; readonly types?: [Key, Inner, As, Into] };
}

/** What `parallel` gives. */
export interface ParallelStep<Branches> {
  /** @hidden */
  readonly '~stage': { readonly kind: 'parallel'; readonly types?: [Branches] };
}

/** What `sleep` gives. */
export interface SleepStep<Needs, Seen = unknown> extends Sees<Seen> {
  /** @hidden */
  readonly '~stage': { readonly kind: 'sleep'; readonly types?: [Needs] };
}

/** What `waitFor` gives. */
export interface SignalStep<Name, Schema, Into, Timeout> {
  /** @hidden */
  readonly '~stage': { readonly kind: 'signal'; readonly types?: [Name, Schema, Into, Timeout] };
}

/** Anything that can be a step. Use it for a list that is built at run time. */
export type Step =
  | AnyServiceClass
  | WhenStep<unknown, unknown>
  | EachStep<unknown, unknown, unknown, unknown>
  | ParallelStep<unknown>
  | SleepStep<unknown>
  | SignalStep<unknown, unknown, unknown, unknown>;

/** What is known of a pipeline after some of its steps. */
export interface Flow<
  Input = unknown,
  Scope = unknown,
  Successes = unknown,
  Failures = unknown,
  IsAsync = unknown,
  Signals = never,
> {
  /** The fields that the input must have. */
  readonly input: Input;
  /** The fields of earlier results. */
  readonly scope: Scope;
  readonly successes: Successes;
  readonly failures: Failures;
  /** `true` if a step that always runs is async, and otherwise `never`. */
  readonly isAsync: IsAsync;
  /** @hidden The signals that its steps wait for. A parameter, so that any `Flow` fits the bare one. */
  readonly signals?: (signal: Signals) => void;
}

export type Start = Flow<never, never, Success<'success', undefined>, never, never>;

/** What one step needs, and how it can end. */
interface Effect<Needs = unknown, Outcomes = unknown, IsAsync = unknown, MaySkip = unknown> {
  readonly needs: Needs;
  readonly outcomes: Outcomes;
  readonly isAsync: IsAsync;
  readonly maySkip: MaySkip;
}

type EffectOf<S, F extends Flow> = 0 extends 1 & S ? Unknown : KnownEffect<S, F>;

type Unknown = Effect<Record<string, unknown>, Outcome, never, false>;

type KnownEffect<S, F extends Flow> = S extends AnyServiceClass
  ? Effect<
      InputOf<S>,
      OutcomeOf<InstanceType<S>>,
      unknown extends SyncOnly<InstanceType<S>> ? never : true,
      false
    >
  : S extends WhenStep<infer Inner, infer Needs>
    ? WhenEffect<EffectOf<Inner, F>, Needs>
    : S extends EachStep<infer Key extends string, infer Inner, infer As, infer Into>
      ? EachEffect<EffectOf<Inner, F>, Key, As extends string ? As : 'item', Into, F['input'] | F['scope']>
      : S extends ParallelStep<infer Branches>
        ? ParallelEffect<Branches, F>
        : S extends SleepStep<infer Needs>
          ? Effect<Needs, never, true, true>
          : S extends SignalStep<infer Name, infer Schema, infer Into extends string, infer Timeout>
            ? Effect<
                Record<never, never>,
                | Success<'success', Record<Into, ParsedPayload<Schema>>>
                | (Timeout extends number ? Failure<'timedOut', Name> : never),
                true,
                false
              >
            : Unknown;

/** Every branch sees the scope as it was before them all. */
type ParallelEffect<
  Branches,
  F extends Flow,
  Needs = unknown,
  Merged = never,
  Failures = never,
  IsAsync = never,
> = Branches extends readonly [infer First, ...infer Rest]
  ? EffectOf<First, F> extends infer E extends Effect
    ? ParallelEffect<
        Rest,
        F,
        Needs & E['needs'],
        Without<Merged, SureNames<GivenBy<E>>> | GivenBy<E>,
        Failures | Extract<E['outcomes'], Failure>,
        IsAsync | E['isAsync']
      >
    : never
  : Branches extends readonly []
    ? Effect<Needs & object, Success<'success', ObjectOf<Merged>> | Failures, IsAsync, false>
    : Effect<Record<string, unknown>, Success<'success', Record<string, unknown>> | Failure, never, false>;

type GivenBy<E extends Effect> = FieldsOf<
  Merging<ResultsOf<E> | (true extends E['maySkip'] ? undefined : never)>
>;

/** A step with `persistence` is a command of its own, and takes its signals itself. */
type SignalsOfStep<S> = S extends AnyServiceClass
  ? InstanceType<S> extends { '~flow'(): infer F extends Flow }
    ? 'idempotencyKey' extends keyof InstanceType<S>
      ? never
      : SignalsOfFlow<F>
    : never
  : S extends SignalStep<infer Name, infer Schema, unknown, unknown>
    ? DeclaredSignal<Name, Schema>
    : S extends WhenStep<infer Inner, unknown> | EachStep<unknown, infer Inner, unknown, unknown>
      ? SignalsOfStep<Inner>
      : S extends ParallelStep<infer Branches extends readonly unknown[]>
        ? SignalsOfStep<Branches[number]>
        : never;

export type SignalsOfFlow<F> =
  F extends Flow<unknown, unknown, unknown, unknown, unknown, infer Signals> ? Signals : never;

type WhenEffect<E, Needs> = E extends Effect ? Effect<Needs & E['needs'], E['outcomes'], never, true> : never;

type EachEffect<E, Key extends string, As, Into, Known> = E extends Effect
  ? Effect<
      EachNeeds<Key, E['needs'], As, Known>,
      Extract<E['outcomes'], Failure> | Success<'success', Collected<ResultsOf<E>[], Into>>,
      never,
      false
    >
  : never;

type ResultsOf<E extends Effect> = ValueOf<Extract<E['outcomes'], Success>>;

type Collected<Results, Into> = Into extends string ? { [Name in Into]: Results } : Results;

type EachNeeds<Key extends string, Needs, As, Known> = As extends keyof Needs
  ? Omit<Needs, As> & Record<Key, Iterable<Needs[As]>>
  : Shared<Key, Needs, keyof Needs & SharedNames<ValueNamed<Known, Key>, Needs, Known>>;

// Where the list's type is known, the scope gives what its items lack. Otherwise it gives what it has.
type SharedNames<List, Needs, Known> = [List] extends [never]
  ? SureNames<Known>
  : [List] extends [Iterable<infer Item>]
    ? Exclude<keyof Needs, keyof Item>
    : SureNames<Known>;

type Shared<Key extends string, Needs, Names extends keyof Needs> = Pick<Needs, Names> &
  Record<Key, Iterable<Flat<Omit<Needs, Names> & Partial<Pick<Needs, Names>>>>>;

/** The attributes that a step reads, which are what a predicate gets unless it says otherwise. */
export type InputOfStep<S> = EffectOf<S, Start>['needs'] & object;

type After<F extends Flow, E extends Effect, More = never> =
  GivenBy<E> extends infer Given
    ? [
        F['input'] | Without<FieldsOf<E['needs']>, SureNames<F['scope']>>,
        Without<F['scope'], SureNames<Given>> | Given,
        Extract<E['outcomes'], Success> | (true extends E['maySkip'] ? F['successes'] : never),
        F['failures'] | Extract<E['outcomes'], Failure>,
        F['isAsync'] | E['isAsync'],
        SignalsOfFlow<F> | More,
      ] extends [infer Input, infer Scope, infer Successes, infer Failures, infer IsAsync, infer Signals]
      ? Flow<Input, Scope, Successes, Failures, IsAsync, Signals>
      : never
    : never;

/** The flow after more steps. Of a list whose length is unknown, nothing can be known. */
export type FlowAfter<F extends Flow, Steps> = Steps extends readonly [infer First, ...infer Rest]
  ? FlowAfter<After<F, EffectOf<First, F>, SignalsOfStep<First>>, Rest>
  : Steps extends readonly []
    ? F
    : Flow<
        F['input'] | Field<string, unknown, false>,
        never,
        Success,
        Failure,
        F['isAsync'],
        DeclaredSignal<string, undefined>
      >;

type Misfit<F extends Flow, Needed> =
  Needed extends Field<infer Name extends string, infer Value>
    ? [ValueNamed<F['scope'], Name>] extends [Value]
      ? Name extends SureNames<F['scope']>
        ? never
        : true extends Disagrees<Extract<F['input'], Field<Name>>, Value>
          ? `An earlier step needs another type for '${Name}' than this step does`
          : never
      : `An earlier step gives '${Name}' a type that this step does not take`
    : never;

type Disagrees<Earlier, Value> = Earlier extends Field
  ? [Earlier['value'] & Value & {}] extends [never]
    ? true
    : false
  : never;

/** The steps, with a sentence in the place of each that does not fit. */
type Marked<F extends Flow, Steps, Done extends unknown[] = []> = Steps extends readonly [
  infer First,
  ...infer Rest,
]
  ? Marked<
      After<F, EffectOf<First, F>>,
      Rest,
      [...Done, Or<Misfit<F, FieldsOf<EffectOf<First, F>['needs']>>, First>]
    >
  : Steps extends readonly unknown[]
    ? [...Done, ...Steps]
    : never;

type Or<Problem, Otherwise> = [Problem] extends [never] ? Otherwise : Problem;

export type CheckedSteps<F extends Flow, Steps extends readonly unknown[]> = [
  Extract<Marked<F, Steps>[number], string>,
] extends [never]
  ? Steps
  : NoInfer<Marked<F, Steps>>;
