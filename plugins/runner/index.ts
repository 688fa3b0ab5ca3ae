// The one door between a command and whatever runs it. The runtime attaches a runner to the instance of each step,
// and stateMachine, children and persistence read it. It is no part of the public API.
import type { Outcome, Service } from 'samu';

export {
  asStepOf,
  attemptOf,
  enterSection,
  inSection,
  keyInStep,
  sectionOf,
  type Section,
} from './section.js';
export type { ObservableRuntime, StepObserver, StepOutcome } from './observer.js';

/** Where a command stands. A step replaces it, and a step that throws puts it back. */
export interface Position {
  readonly state: string;
  readonly data: object;
  /** What `markAs` said of the next step, as a time or a condition. */
  readonly next?: 'now' | number | 'children' | undefined;
  /** How the command ended, once it has. */
  readonly ending?: Outcome | undefined;
  /** While it cleans up: why, and in place also the failure that it will end with. */
  readonly cleanup?: { readonly argument: object; readonly failure?: Outcome } | undefined;
}

/** The method that a step calls in place of the state's, with its arguments. */
export type Handler = readonly [name: string, ...args: unknown[]];

/** What a parent learns of a child. */
export interface Child {
  readonly id: string;
  readonly name: string;
  readonly state: string;
  /** The status of the outcome, once the child has one. */
  readonly status: string | undefined;
  readonly result: unknown;
  /** What a failed child threw, or gave to `fail`. */
  readonly error: unknown;
}

/** Where a command's children live. */
export interface Children {
  add(child: Service, attributes: Record<string, unknown>): string;
  list(): AsyncIterable<Child>;
  /** Has those that have ended deleted, if the step ends well. */
  shed(): void;
}

/** What runs a command. In place, the plugins stand in for the parts that only a runtime has. */
export interface Runner {
  position: Position;
  handler: Handler | undefined;
  now(): number;
  readonly children?: Children;
  readonly signal?: AbortSignal;
  readonly idempotencyKey?: string;
}

interface Run {
  '~runner'?: Runner;
}

export function runnerOf(service: Service): Runner | undefined {
  return (service as Run)['~runner'];
}

export function attachRunner(service: Service, runner: Runner): void {
  (service as Run)['~runner'] = runner;
}
