import type { AnyServiceClass, PluginTypes, ShapeOf, Subclass, Success, Typed } from 'samu';

/** Why an action is denied. `guard` throws an Error, or a new instance of an Error class, as it is. */
export type Reason = string | Error | (new (message: string) => Error);

/** One way in which an action can be denied. */
export interface Rule<Action = string, Why = unknown> {
  readonly action: Action;
  readonly reason: Why;
}

/** Holds the union of a class's rules. Each `denyWith` adds an overload, and inference reads the last. */
export interface Ruled<Rules> {
  /** @hidden */
  '~rules'(): Rules;
}

type RulesOf<P> = P extends Ruled<infer Rules extends Rule> ? Rules : never;

export type ActionOf<P> = RulesOf<P>['action'];

/** The reasons for which policy `P` can deny `Action`. Attributes that a schema rejects deny everything. */
export type ReasonOf<P, Action> = Why<RulesOf<P>, ShapeOf<P>, Action>;

type Why<Rules, Shape, Action> =
  | (Rules extends Rule<Action, infer Reasons> ? Reasons : never)
  | (Shape extends { invalid: never } ? never : 'invalid');

/** What a check made by `deferTo` gives. */
export interface Deferral<Reasons = unknown> {
  /** @hidden */
  readonly '~reasons': Reasons;
}

type Answer = boolean | undefined | null | Deferral;

type Checks<P> = Record<string, (this: P, policy: P) => Answer | PromiseLike<Answer>>;

type ReasonsFor<Answers, Own> =
  Answers extends Deferral<infer Passed> ? Passed : Own extends Reason ? Own : 'unauthorized';

type NewRules<Given, Own> = {
  [Action in keyof Given & string]: Rule<
    Action,
    Given[Action] extends (...args: never) => infer Answers ? ReasonsFor<Awaited<Answers>, Own> : never
  >;
}[keyof Given & string];

/** What `C.denyWith(Own, Given)` gives. */
export type WithRules<C extends AnyServiceClass, Own, Given> = Subclass<
  C,
  Ruled<RulesOf<InstanceType<C>> | NewRules<Given, Own>>
>;

export interface PolicyStatics {
  /** A subclass with one more group of checks, which is asked after the inherited ones. */
  denyWith<
    C extends AnyServiceClass,
    const Own extends Reason | undefined,
    Given extends Checks<InstanceType<C> & Ruled<RulesOf<InstanceType<C>> | Rule<Action, Reason>>>,
    // Known before the checks are looked at, so that one can ask `can` of another in its group.
    Action extends string = never,
  >(
    this: C,
    reason: ((policy: InstanceType<C>) => Own | PromiseLike<Own>) | Own,
    checks: Given & Record<Action, unknown>,
  ): WithRules<C, Own, Given>;
}

/** A service with `sentry` answers for `'execute'`, whether or not it has a check of its own. */
export interface Gated<Action = 'execute'> {
  /** @hidden */
  '~gated'?(): Action;
}

type GateReason<R extends Rule, Action> = Action extends R['action'] ? never : Reason;

export interface PolicyMembers extends Ruled<never> {
  can<R extends Rule, G extends string = never>(
    this: Ruled<R> & Gated<G>,
    action: NoInfer<R['action'] | G>,
  ): boolean;
  /** The reason of the first group that refuses, or `undefined` if none does. */
  whyCant<R extends Rule, T, Action extends R['action'] | G, G extends string = never>(
    this: Ruled<R> & Typed<unknown, T> & Gated<G>,
    action: Action,
  ): Why<R, T, Action> | GateReason<R, Action> | undefined;
  /** Throws unless the action is permitted. */
  guard<R extends Rule, G extends string = never>(
    this: Ruled<R> & Gated<G>,
    action: NoInfer<R['action'] | G>,
  ): void;

  canAsync<R extends Rule, G extends string = never>(
    this: Ruled<R> & Gated<G>,
    action: NoInfer<R['action'] | G>,
  ): Promise<boolean>;
  whyCantAsync<R extends Rule, T, Action extends R['action'] | G, G extends string = never>(
    this: Ruled<R> & Typed<unknown, T> & Gated<G>,
    action: Action,
  ): Promise<Why<R, T, Action> | GateReason<R, Action> | undefined>;
  guardAsync<R extends Rule, G extends string = never>(
    this: Ruled<R> & Gated<G>,
    action: NoInfer<R['action'] | G>,
  ): Promise<void>;
}

export interface PolicyTypes extends PluginTypes {
  readonly members: PolicyMembers;
  readonly statics: PolicyStatics;
  readonly outcomes: this['service'] extends { run: unknown }
    ? never
    : [ActionOf<this['service']>] extends [never]
      ? never
      : Success<'success', { [Action in ActionOf<this['service']>]: boolean }>;
}
