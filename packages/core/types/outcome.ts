export interface Success<Status extends string = string, Result = unknown> {
  /** @hidden */
  readonly '~outcome': [Result];
  readonly isSuccess: true;
  readonly isFailure: false;
  readonly status: Status;
  readonly result: Result;
}

export interface Failure<Status extends string = string, Result = unknown> {
  /** @hidden */
  readonly '~outcome': [Result];
  readonly isSuccess: false;
  readonly isFailure: true;
  readonly status: Status;
  readonly result: Result;
}

/** How an execution ended: a flag, a status and a result. */
export type Outcome = Success | Failure;

/** The value that an outcome was given, wherever a plugin shows it. */
export type ValueOf<O> = O extends { '~outcome': [infer Value] } ? Value : never;

/** The outcomes that a return value, or the argument of `setResult`, can stand for. */
export type Returned<Value> = unknown extends Value
  ? Outcome
  : [Value] extends [never]
    ? never
    : [Value] extends [void]
      ? Outcome
      : ReturnedMember<Value> | SetWithoutReturn<Value>;

/** A `run` that returns only outcomes, and on some path nothing, may have called any setter on that path. */
type SetWithoutReturn<Value> = undefined extends Value
  ? [Value] extends [Outcome | void]
    ? Outcome
    : never
  : never;

type ReturnedMember<Value> = Value extends Outcome
  ? Adopted<Value>
  : Value extends false | null
    ? Failure<'failure', Value>
    : Value extends void
      ? // A path that returns nothing may have called a setter first.
        Success<'success', undefined> | Failure
      : Value extends { '~shape'(): unknown }
        ? Outcome
        : Success<'success', Value>;

type Adopted<O extends Outcome> = O['isSuccess'] extends true
  ? Success<O['status'], ValueOf<O>>
  : Failure<O['status'], ValueOf<O>>;
