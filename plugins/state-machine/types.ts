import type { Attr, Failure, PluginTypes, StandardSchema, Success } from 'samu';
import type { Runner } from '../runner/index.js';

export interface StateMachineOptions {
  /** The states besides `'start'`. They add up through inheritance. */
  readonly states: readonly string[];
  /** What `data` holds at first. Each command gets a copy. */
  readonly data: object;
  /** The state to go to after a final failure or a `cancel`. From there on, each state's method gets a {@link Cleanup}. */
  readonly cleanup?: string | undefined;
  /** The signals that it takes, each declared by `attr()` or by a Standard Schema. They add up through inheritance. */
  readonly signals?: Readonly<Record<string, Attr<unknown> | StandardSchema>> | undefined;
}

/** Why a command cleans up. It ends in `state` once it completes. */
export interface Cleanup {
  readonly state: 'failed' | 'cancelled';
  /** The state that it was in. */
  readonly from: string;
  /** What it threw, or gave to `fail`. */
  readonly error: unknown;
}

export type EndState = 'complete' | 'failed' | 'cancelled';

/** When the next step may run: in some milliseconds, at a time, or once every child has ended. */
export type After = number | Date | 'children';

/** How the children plugin moves a state machine along in place. It is no part of the public API. */
export interface Machine {
  readonly runner: Runner;
  /** Calls one method as a step. It commits nothing if that throws. */
  step(name: string, ...args: unknown[]): unknown;
  /** Whether children have yet to end, or to be heard of. */
  hasBusyChildren: boolean;
}

/** What one `use` declares. The states and data of several add up by intersection. */
export interface StatesAndData<State extends string, Data> {
  /** @hidden */
  readonly '~states': Record<State, true>;
  readonly data: Data;
}

export interface StateMachineMembers {
  /** @hidden */
  readonly '~machine': Machine;
  /** @hidden */
  readonly '~states': unknown;
  readonly state: unknown extends this['~states']
    ? string
    : 'start' | (keyof this['~states'] & string) | EndState;
  /** Whether the state is `'complete'`. */
  readonly isComplete: boolean;
  /** Whether the state is `'complete'`, `'failed'` or `'cancelled'`. */
  readonly isEnded: boolean;
  /** Moves to a state, whose method is the next step. `data` is merged in. */
  markAs<States, Data>(
    this: { '~states': States; data: Data },
    state: NoInfer<'start' | keyof States>,
    data?: NoInfer<Partial<Data>>,
    options?: { after?: After | undefined },
  ): void;
  /** Merges into `data`, shallowly. */
  update<Data>(this: { data: Data }, data: NoInfer<Partial<Data>>): void;
  /** Ends the command as `'complete'`. `fail` ends it as `'failed'`. */
  complete<Result = undefined>(result?: Result): Completion<NoInfer<Result>>;
}

/** What `complete` gives. The compiler tells it from any other success, which does not end the command. */
export interface Completion<Result> extends Success<'success', Result> {
  /** @hidden */
  readonly '~completes'?: true;
}

export interface StateMachineTypes extends PluginTypes {
  readonly members: StateMachineMembers &
    StatesAndData<
      this['options'] extends { states: readonly (infer State extends string)[] } ? State : never,
      this['options'] extends { data: infer Data } ? Readonly<Widened<Data>> : NonNullable<unknown>
    >;
  readonly outcomes: Success | Failure;
}

/** The type that a variable would get from a first value: `0` is a number, but `'a' as 'a' | 'b'` stays. */
export type Widened<T, Whole = T> = T extends boolean
  ? boolean
  : T extends string | number | bigint
    ? [Whole] extends [T]
      ? T extends string
        ? string
        : T extends number
          ? number
          : bigint
      : T
    : T extends readonly []
      ? unknown[]
      : T extends readonly [unknown, ...unknown[]]
        ? Widened<T[number]>[]
        : T extends Iterable<unknown> | Date | Error
          ? T
          : T extends (...args: never) => unknown
            ? T
            : { -readonly [Key in keyof T]: Widened<T[Key]> };
