import {
  drive,
  executionOf,
  isPlainObject,
  UsageError,
  type Coroutine,
  type Outcome,
  type Service,
} from 'samu';
import { timeOf } from '../arguments/index.js';
import { runnerOf, type Position, type Runner } from '../runner/index.js';
import { copyOf } from './copy.js';
import type { After, Cleanup, Machine, StateMachineOptions } from './types.js';

const now = (): number => Date.now();

/** The machine of one instance, whether that is called in place or by a runtime. */
export class InstanceMachine implements Machine {
  private readonly inPlace: Runner;
  /** Whether this execution reached the plugin's `run`. */
  hasDispatched = false;
  hasBusyChildren = false;

  constructor(
    private readonly service: Service,
    private readonly options: StateMachineOptions,
  ) {
    const position = { state: 'start', data: copyOf(options.data), next: 'now' } as const;
    this.inPlace = { position, handler: undefined, now };
  }

  get runner(): Runner {
    return runnerOf(this.service) ?? this.inPlace;
  }

  get position(): Position {
    return this.runner.position;
  }

  set position(position: Position) {
    this.runner.position = position;
  }

  markAs(state: string, data: unknown, after: After | undefined): void {
    if (!this.knows(state)) {
      this.refuse(
        'UNKNOWN_STATE',
        `has no state '${state}'. Use one of: ${['start', ...this.options.states].join(', ')}`,
      );
    }
    const next = this.toNext(after);
    this.update(data);
    this.position = { ...this.position, state, next };
  }

  update(data: unknown): void {
    if (this.position.ending)
      this.refuse('ALREADY_ENDED', 'has ended. Change its state and data before that');
    if (!isPlainObject(data)) this.refuse('INVALID_ARGUMENT', 'takes its data as a plain object');
    this.position = { ...this.position, data: { ...this.position.data, ...data } };
  }

  complete(result: unknown): unknown {
    if (this.position.ending) this.refuse('ALREADY_ENDED', 'has ended. Call complete() once');
    const ending = this.service.succeed(result);
    this.position = { state: 'complete', data: this.position.data, ending, cleanup: this.position.cleanup };
    return ending;
  }

  /** What an execution does: the handler that the runtime asked for, or else the state's method if it is due. */
  dispatch(): unknown {
    this.hasDispatched = true;
    const { state, next, ending, cleanup } = this.position;
    if (ending) return ending;
    const { handler } = this.runner;
    if (handler) return this.step(...handler);
    if (typeof next === 'number' && next > this.runner.now()) return undefined;
    return cleanup ? this.step(state, cleanup.argument) : this.step(state);
  }

  step(name: string, ...args: unknown[]): unknown {
    return drive(this.service, this.call(name, args));
  }

  private *call(name: string, args: unknown[]): Coroutine<unknown> {
    const before = this.position;
    const method: unknown = Reflect.get(this.service, name);
    if (name === before.state) this.position = { ...before, next: undefined };
    if (typeof method !== 'function') return undefined;
    try {
      return yield method.apply(this.service, args);
    } catch (error) {
      // A failed assertion is a failure, which keeps what the step did.
      if (!(error instanceof UsageError && error.code === 'HALTED')) this.position = before;
      throw error;
    }
  }

  /** Makes position and outcome agree, once an execution that began at `before` has its outcome. */
  conclude(before: Position): void {
    const { outcome, isReturned, hasRun } = executionOf(this.service);
    if (!outcome) return;
    if (hasRun && !this.hasDispatched) {
      this.refuse(
        'INVALID_DECLARATION',
        'is a state machine, so its run() never calls a state. Name it start()',
      );
    }
    if (before.ending) return;
    // An error that another service rescued is still a throw, and so commits nothing.
    if (outcome.isFailure && isReturned && outcome.status === 'error') this.position = before;
    else if (outcome.isFailure) this.position = this.afterFailure(outcome, before, hasRun);
    else if (this.position.ending) {
      const failure = before.cleanup?.failure;
      if (failure) this.service.setResult(failure);
      this.position = { ...this.position, ...(failure && { state: 'failed' }), ending: failure ?? outcome };
    }
  }

  /** A runtime leads a command to its cleanup itself. */
  private afterFailure(failure: Outcome, before: Position, hasRun: boolean): Position {
    const { data } = this.position;
    const { cleanup } = this.options;
    if (cleanup === undefined || before.cleanup || !hasRun || runnerOf(this.service))
      return { state: 'failed', data, ending: failure };
    const argument: Cleanup = { state: 'failed', from: before.state, error: failure.result };
    return { state: cleanup, data, next: 'now', cleanup: { argument, failure } };
  }

  private knows(state: string): boolean {
    return state === 'start' || this.options.states.includes(state);
  }

  private toNext(after: After | undefined): Position['next'] {
    if (after === undefined) return 'now';
    if (after === 'children') {
      if ('perform' in this.service) return after;
      this.refuse('INVALID_ARGUMENT', "cannot wait for 'children'. Use the children plugin");
    }
    const time = timeOf(after, this.runner.now());
    if (time !== undefined) return time;
    this.refuse('INVALID_ARGUMENT', "takes milliseconds, a valid Date or 'children' as `after`");
  }

  private refuse(code: string, problem: string): never {
    throw new UsageError(code, `${this.service.constructor.name} ${problem}.`);
  }
}
