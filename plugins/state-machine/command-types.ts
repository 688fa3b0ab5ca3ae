// What the compiler knows of a command once it is stored: how it can end, and which signals it takes.
import type { Attr, Failure, OutcomeOf, ShapeOf, Success, ValueOf } from 'samu';

/** One signal that a class takes. */
export interface DeclaredSignal<Name = unknown, Declaration = unknown> {
  readonly name: Name;
  readonly declaration: Declaration;
}

/** What a signal's receiver gets. */
export type ParsedPayload<D> = D extends { '~standard': { types?: { output: infer Output } | undefined } }
  ? Output
  : D extends Attr<infer Value, unknown>
    ? Value
    : unknown;

/** What its sender gives, as the rest of a list of arguments. */
export type GivenPayload<D, Options> = D extends {
  '~standard': { types?: { input: infer Input } | undefined };
}
  ? undefined extends Input
    ? [payload?: Input, options?: Options]
    : [payload: Input, options?: Options]
  : D extends Attr<unknown, infer Input, infer IsRequired>
    ? IsRequired extends true
      ? undefined extends Input
        ? [payload?: Input, options?: Options]
        : [payload: Input, options?: Options]
      : [payload?: Input, options?: Options]
    : [payload?: unknown, options?: Options];

/** The arguments of `signalReceived`, for the object that was given as `signals`. They narrow on the name. */
export type SignalArguments<Signals> = {
  [Name in keyof Signals]: [name: Name, payload: ParsedPayload<Signals[Name]>];
}[keyof Signals];

type DeclaredBy<Plugin> = Plugin extends {
  members: { '~machine': unknown };
  options: { signals: infer Signals };
}
  ? { [Name in keyof Signals]: DeclaredSignal<Name, Signals[Name]> }[keyof Signals]
  : never;

/** One that declares none takes any, if it has a handler. */
export type SignalsOfMachine<S, Declared = DeclaredBy<ShapeOf<S>['plugins']>> = [Declared] extends [never]
  ? 'signalReceived' extends keyof S
    ? DeclaredSignal<string, undefined>
    : never
  : Declared;

type CleanupOf<Plugin> = Plugin extends {
  members: { '~machine': unknown };
  options: { cleanup: infer State };
}
  ? State
  : never;

type StepMethods<S> = S extends { '~states': infer States }
  ? keyof S &
      Exclude<
        keyof States | 'start' | 'childCompleted' | 'childFailed' | 'signalReceived',
        CleanupOf<ShapeOf<S>['plugins']>
      >
  : never;

type OnlyCompletions<Value> = Value extends Success
  ? '~completes' extends keyof Value
    ? Value
    : never
  : never;

type Completions<Method> = Method extends (...args: never) => infer Value
  ? OnlyCompletions<Awaited<Value>>
  : never;

/** A state machine completes as its methods say by what they return. If none returns a `complete(…)`, that is unknown. */
type SuccessesOf<S> = S extends { '~states': unknown; '~result'(): infer Result }
  ? Success<'success', Result>
  : S extends { '~states': unknown }
    ? [Completions<S[StepMethods<S>]>] extends [never]
      ? Success
      : Completions<S[StepMethods<S>]>
    : Extract<OutcomeOf<S>, Success>;

/** The states of a command that has not ended. */
export type LiveStatesOf<S> =
  | 'start'
  | (S extends { '~states': infer States } ? keyof States & string : never)
  | (S extends { '~saga': true } ? 'running' | 'waiting' | 'unwinding' : never);

type Completed<O> = O extends Success
  ? {
      readonly state: 'complete';
      readonly status: O['status'];
      readonly result: ValueOf<O>;
      readonly error: undefined;
    }
  : never;

type Failed<O, NoResult> = O extends Failure
  ? {
      readonly state: 'failed';
      readonly status: O['status'];
      readonly result: NoResult;
      readonly error: ValueOf<O>;
    }
  : never;

/** How a command of a service can stand: a union that narrows on `state`, and then on `status`. */
export type StandingOf<S, NoResult = undefined> =
  | Completed<SuccessesOf<S>>
  | Failed<Extract<OutcomeOf<S>, Failure> | Failure<'error'>, NoResult>
  | {
      readonly state: 'cancelled';
      readonly status: undefined;
      readonly result: NoResult;
      readonly error: undefined;
    }
  | {
      readonly state: LiveStatesOf<S>;
      readonly status: undefined;
      readonly result: NoResult;
      readonly error: undefined;
    };
