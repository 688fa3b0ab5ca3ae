import type { Failure, PluginTypes, Success, ValueOf } from 'samu';

export interface StatusOptions {
  readonly success: readonly string[];
  readonly failure: readonly string[];
}

export interface StatusTypes extends PluginTypes {
  readonly members: StatusHandlers &
    StatusHelpers<Names<this['options'], 'success'>, Names<this['options'], 'failure'>>;
}

// A list that is only known as string[] names no helper.
type Names<Options, List extends string> =
  Options extends Record<List, readonly (infer Name extends string)[]>
    ? string extends Name
      ? never
      : Name
    : never;

/** One setter for each status. */
export type StatusHelpers<Successes extends string, Failures extends string> = {
  [Name in Successes]: <Value = undefined>(value?: Value) => Success<Name, NoInfer<Value>>;
} & {
  [Name in Failures]: <Value = undefined>(value?: Value) => Failure<Name, NoInfer<Value>>;
};

/** Ways to branch on an outcome. Each handler gets the outcome's value and the service. */
export interface StatusHandlers {
  /** Calls `handler` for any success, and gives the service back. */
  onSuccess<S>(this: S, handler: Handler<Flagged<S, true>>): S;
  /** Calls `handler` for a success with this status, and gives the service back. */
  onSuccess<S, Status extends StatusOf<Flagged<S, true>>>(
    this: S,
    status: Status,
    handler: Handler<Named<Flagged<S, true>, Status>>,
  ): S;

  /** Calls `handler` for any failure, and gives the service back. */
  onFailure<S>(this: S, handler: Handler<Flagged<S, false>>): S;
  /** Calls `handler` for a failure with this status, and gives the service back. */
  onFailure<S, Status extends StatusOf<Flagged<S, false>>>(
    this: S,
    status: Status,
    handler: Handler<Named<Flagged<S, false>, Status>>,
  ): S;

  /** Gives what the status's handler returns. `success` and `failure` take every status that has none. */
  match<S, Given extends Handlers<S>>(
    this: S,
    handlers: Given & NoInfer<Exhaustive<S, keyof Given>>,
  ): Matched<Given>;
}

type Handler<S> = (value: S extends { '~outcome': unknown } ? ValueOf<S> : unknown, service: S) => unknown;

type Flagged<S, Flag> = S extends { isSuccess: infer Is } ? (Flag extends Is ? S : never) : never;

type Named<S, Status> = S extends { status: infer Own } ? (Status extends Own ? S : never) : never;

type StatusOf<S> = S extends { status: infer Status } ? Status & string : never;

type KnownStatusOf<S> = S extends unknown ? (string extends StatusOf<S> ? never : StatusOf<S>) : never;

type Handlers<S> = {
  [Status in KnownStatusOf<S> | 'success' | 'failure']?: Handler<
    Status extends 'success' | 'failure'
      ? Flagged<S, Status extends 'success' ? true : false>
      : Named<S, Status>
  >;
} & (string extends StatusOf<S> ? Record<string, AnyHandler<S>> : unknown);

// As a method, it also admits the handlers of known statuses, whose parameters are narrower.
type AnyHandler<S> = { handle(value: unknown, service: S): unknown }['handle'];

/** The keys that `match` still needs for the outcomes in `S`, of which `Fallback` would take all. */
type Unhandled<S, Keys, Fallback> = Fallback extends Keys
  ? never
  : S extends unknown
    ? string extends StatusOf<S>
      ? Fallback
      : Exclude<StatusOf<S>, Keys>
    : never;

type Exhaustive<S, Keys> = {
  [
    Status in (Unhandled<Flagged<S, true>, Keys, 'success'> | Unhandled<Flagged<S, false>, Keys, 'failure'>) &
      string
  ]: `match() needs a handler for '${Status}'`;
} & {
  [
    Status in Exclude<Keys, StatusOf<S> | 'success' | 'failure'> & string
  ]: `This service never ends as '${Status}'`;
};

type Matched<Given> = Given[keyof Given] extends infer Each
  ? Each extends (...args: never) => infer Value
    ? Value
    : never
  : never;
