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
export function composeWithHooks(hasSchemas: boolean, plugins: Plugins, body: Work = callRun): Perform {
  // Gates go first, or a hook that settles the service, such as a cache, would answer a caller that is denied.
  const gatesFirst = new Map([...[...plugins].filter(([{ isGate }]) => isGate), ...plugins]);
  const run = hooksOf(gatesFirst, 'before').reduceRight(unlessSettled, body);
  const afters = hooksOf(plugins, 'after');
  const arounds = [...plugins].filter(([{ around }]) => around);
  if (afters.length + arounds.length === 0) return compose(hasSchemas, run);

  const wrapped = arounds.reduce(wrap, enclose(withSchemas(hasSchemas, run), afters));
  const work = hasSchemas ? inTurn(parseAhead, wrapped) : wrapped;
  return (state) => {
    let pending: unknown;
    try {
      pending = work(state);
    } catch (error) {
      return abandon(state, error);
    }
    // Where every around hook only passed the promise on, `enclose` finishes too, which saves a promise.
    if (pending && pending === state.enclosed) return pending as Promise<Service>;
    return attempt(state, () => pending, finishIfSettled, abandon);
  };
}

function hooksOf(plugins: Plugins, kind: 'before' | 'after'): Work[] {
  return [...plugins].flatMap(([plugin, options]) => {
    const hook = plugin[kind];
    if (!hook) return [];
    return (state: State) => {
      expectSyncFunction(state, hook);
      return hook(state.service, options, state);
    };
  });
}

/** Lets `around` hooks read parsed attributes. A schema's throw comes up again inside them. */
function parseAhead(state: State): unknown {
  return attempt(state, parse, ignore, ignore);
}

/** What the innermost `next()` does: `before` hooks, `run` and `after` hooks, from a clean outcome. */
function enclose(enter: Work, afters: Work[]): Work {
  const leave = afters.length > 0 ? afters.reduceRight((rest, after) => inTurn(after, rest)) : ignore;
  const endWith =
    (conclude: typeof settle) =>
    (state: State, value: unknown): unknown => {
      const work = (): unknown => {
        // An around hook, such as a timeout, may have ended the execution without waiting.
        if (!state.isRunning && conclude === settle) return undefined;
        if (!state.isRunning) throw value;
        conclude(state, value);
        return leave(state);
      };
      return attempt(state, work, finishIfLast, abandonIfLast);
    };
  const [onValue, onError] = [endWith(settle), endWith(absorbHalt)];
  return (state) => {
    clearOutcome(state);
    return (state.enclosed = attempt(state, enter, onValue, onError));
  };
}

function finishIfLast(state: State): Service | undefined {
  return isLast(state) ? finish(state, undefined) : undefined;
}

function abandonIfLast(state: State, error: unknown): Service | undefined {
  if (!state.isRunning) throw error;
  if (isLast(state)) return abandon(state, error);
  absorbHalt(state, error);
  return undefined;
}

/** Whether the caller waits on the very promise that `enclose` made. */
function isLast({ promise, enclosed }: State): boolean {
  return promise !== undefined && promise === enclosed;
}

function wrap(inner: Work, [{ around }, options]: [PluginHooks, Dictionary]): Work {
  const hook = around as NonNullable<typeof around>;
  return (state) => {
    expectSyncFunction(state, hook);
    const value = hook(state.service, () => inner(state) as void | Promise<void>, options, state);
    return isPending(state, value) ? toPromise(value) : undefined;
  };
}

function finishIfSettled(state: State): Service {
  if (state.outcome) return finish(state, undefined);
  state.isRunning = false;
  misuse('NO_OUTCOME', state.service, 'has no outcome. An around hook must await next() or settle it');
}
