import type { Perform, Work } from './blueprint.js';
import { misuse, UsageError } from './errors.js';
import { uncoverReaders } from './fields.js';
import { attempt, expectSyncFunction, inTurn } from './flow.js';
import { readOptions } from './objects.js';
import { createOutcome, toOutcome } from './outcome.js';
import { parse } from './schemas.js';
import type { Service } from './service.js';
import type { State } from './state.js';
import type { Issue } from './types/schema.js';

export function execute(state: State, options: unknown, isSync: boolean): Service | Promise<Service> {
  const { service, blueprint } = state;
  if (state.isRunning) misuse('ALREADY_RUNNING', service, 'is still running. Await it, or execute a copy');
  const defaults = blueprint.executeOptions;
  state.options = options === undefined ? defaults : readOptions(service, options, defaults, defaults);
  // The first execution keeps what a reader has parsed already, so that both see the same value.
  if (state.hasBegun) state.issues = state.promise = undefined;
  state.slots = undefined;
  state.isExecuted = state.hasRun = false;
  state.isRunning = state.hasBegun = true;
  state.isSync = isSync;
  uncoverReaders(state);
  return blueprint.perform(clearOutcome(state));
}

export function finish(state: State, returned: unknown): Service {
  state.isRunning = false;
  settle(state, returned);
  state.isExecuted = true;
  return state.service;
}

export function abandon(state: State, error: unknown): Service {
  state.isRunning = false;
  absorbHalt(state, error);
  return finish(state, undefined);
}

export function compose(hasSchemas: boolean, run: Work = callRun): Perform {
  const work = withSchemas(hasSchemas, run);
  return (state) => attempt(state, work, finish, abandon);
}

export function withSchemas(hasSchemas: boolean, run: Work): Work {
  return hasSchemas ? unlessSettled(run, inTurn(parse, failIfInvalid)) : run;
}

export function unlessSettled(rest: Work, first: Work): Work {
  return inTurn(first, (state) => (state.outcome ? undefined : rest(state)));
}

function failIfInvalid(state: State): void {
  const issues = state.issues as readonly Issue[];
  if (issues.length > 0) state.outcome = createOutcome(false, [...issues], 'invalid');
}

export function callRun(state: State): unknown {
  const service: Service & { run?: unknown } = state.service;
  const { run } = service;
  if (typeof run !== 'function') misuse('MISSING_RUN', service, 'has nothing to do. Give it a run() method');
  expectSyncFunction(state, run);
  state.hasRun = true;
  return run.call(service) as unknown;
}

/** Lets the return value count, unless a setter ran. */
export function settle(state: State, returned: unknown): void {
  if (state.outcome) return;
  state.outcome = toOutcome(state, returned);
  state.isReturned = true;
}

/** Swallows the signal of this service's `halt`. Any other throw discards the outcome and goes on. */
export function absorbHalt(state: State, error: unknown): void {
  if (state.isHalted && error instanceof UsageError && error.code === 'HALTED') return;
  clearOutcome(state);
  throw error;
}

export function clearOutcome(state: State): State {
  state.outcome = undefined;
  state.isHalted = state.isReturned = false;
  return state;
}
