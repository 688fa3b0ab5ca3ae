// The order of an execution, from the outside in: around hooks, schemas, gates, other before hooks, run, after hooks.
import type { Blueprint, Perform, Work } from './blueprint.js';
import { misuse } from './errors.js';
import {
  abandon,
  absorbHalt,
  callRun,
  clearOutcome,
  compose,
  finish,
  settle,
  unlessSettled,
  withSchemas,
} from './execute.js';
import { attempt, expectSyncFunction, inTurn, isPending, toPromise } from './flow.js';
import type { Dictionary } from './objects.js';
import { parse } from './schemas.js';
import type { Service } from './service.js';
import { ignore, type State } from './state.js';
import type { PluginHooks } from './types/plugin.js';

type Plugins = Blueprint['plugins'];

/** Joins a class's schemas and hooks into one function. What the class does not have costs it nothing. */
export function composeWithHooks(hasSchemas: boolean, plugins: Plugins, run: Work = callRun): Perform {
  // Gates go first, or a hook that settles the service, such as a cache, would answer a caller that is denied.
  const gatesFirst = new Map([...[...plugins].filter(([{ isGate }]) => isGate), ...plugins]);
  const beforesAndRun = hooksOf(gatesFirst, 'before').reduceRight(unlessSettled, run);
  const afters = hooksOf(plugins, 'after');
  const arounds = [...plugins].filter(([{ around }]) => around);
  if (afters.length + arounds.length === 0) return compose(hasSchemas, beforesAndRun);

  const innermost = thenAfters(withSchemas(hasSchemas, beforesAndRun), afters);
  const outermost = arounds.reduce(wrap, innermost);
  // Around hooks can read parsed attributes. A schema's throw comes up again inside them.
  const work = hasSchemas ? inTurn((state) => attempt(state, parse, ignore, ignore), outermost) : outermost;
  return (state) => attempt(state, work, finishIfSettled, abandon);
}

function hooksOf(plugins: Plugins, kind: 'before' | 'after'): Work[] {
  return [...plugins].flatMap(([{ [kind]: hook }, options]) =>
    hook ? (state: State): unknown => expectSyncFunction(state, hook)(state.service, options, state) : [],
  );
}

/** What the innermost `next()` does, from a clean outcome. An around hook, such as a timeout, may not have waited for it. */
function thenAfters(work: Work, afters: Work[]): Work {
  const all = afters.reduceRight((rest, after) => inTurn(after, rest), ignore);
  const onValue = (state: State, value: unknown): unknown => {
    if (state.isRunning) settle(state, value);
    return state.isRunning ? attempt(state, all, ignore, absorbHaltInTime) : undefined;
  };
  const onError = (state: State, error: unknown): unknown => {
    absorbHaltInTime(state, error);
    return onValue(state, undefined);
  };
  return (state) => attempt(clearOutcome(state), work, onValue, onError);
}

function absorbHaltInTime(state: State, error: unknown): void {
  if (!state.isRunning) throw error;
  absorbHalt(state, error);
}

function wrap(inner: Work, [{ around }, options]: [PluginHooks, Dictionary]): Work {
  return (state) => {
    const hook = expectSyncFunction(state, around as NonNullable<typeof around>);
    const value = hook(state.service, () => inner(state) as void | Promise<void>, options, state);
    return isPending(state, value) ? toPromise(value) : undefined;
  };
}

function finishIfSettled(state: State): Service {
  if (state.outcome) return finish(state, undefined);
  state.isRunning = false;
  misuse('NO_OUTCOME', state.service, 'has no outcome. An around hook must await next() or settle it');
}
