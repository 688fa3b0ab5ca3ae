import { misuse, UsageError } from './errors.js';
import { attempt, expectSyncFunction } from './flow.js';
import { readOptions } from './objects.js';
import { toOutcome } from './outcome.js';
import type { Service } from './service.js';
import type { State } from './state.js';

export function execute(state: State, options: unknown, isSync: boolean): Service | Promise<Service> {
  begin(state, options, isSync);
  return attempt(state, state.blueprint.perform, finish, abandon);
}

function begin(state: State, options: unknown, isSync: boolean): void {
  const { service, blueprint } = state;
  if (state.isRunning) misuse('ALREADY_RUNNING', service, 'is still running. Await it, or execute a copy');
  const defaults = blueprint.executeOptions;
  state.options =
    options === undefined ? defaults : { ...defaults, ...readOptions(service, options, defaults) };
  // The first execution keeps what a reader has parsed already, so that both see the same value.
  if (state.count++ > 0) state.issues = undefined;
  state.promise = state.slots = undefined;
  state.isExecuted = state.hasRun = false;
  state.isRunning = true;
  state.isSync = isSync;
  clearOutcome(state);
}

function finish(state: State, returned: unknown): Service {
  state.isRunning = false;
  if (!state.outcome && state.blueprint.hasAround) {
    misuse('NO_OUTCOME', state.service, 'has no outcome. An around hook must await next() or settle it');
  }
  settle(state, returned);
  state.isExecuted = true;
  return state.service;
}

function abandon(state: State, error: unknown): Service {
  state.isRunning = false;
  absorbHalt(state, error);
  return finish(state, undefined);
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

export function clearOutcome(state: State): void {
  state.outcome = undefined;
  state.isHalted = state.isReturned = false;
}
