import type { Blueprint, Perform } from './blueprint.js';
import { absorbHalt, callRun, clearOutcome, settle } from './execute.js';
import { attempt, expectSyncFunction, inTurn, isPending } from './flow.js';
import type { Dictionary } from './objects.js';
import { createOutcome } from './outcome.js';
import { parse } from './schemas.js';
import type { State } from './state.js';
import type { PluginHooks } from './types/plugin.js';
import type { Issue } from './types/schema.js';

type Plugins = Blueprint['plugins'];

/** Joins a class's schemas and hooks into one function. What the class does not have costs it nothing. */
export function compose(plugins: Plugins, hasSchemas: boolean): Perform {
  const befores = hooksOf(plugins, 'before');
  if (hasSchemas) befores.unshift(inTurn(parse, failIfInvalid));
  const enter = befores.reduceRight(
    (rest, before) => inTurn(before, (state) => (state.outcome ? undefined : rest(state))),
    callRun,
  );

  const afters = hooksOf(plugins, 'after');
  const arounds = [...plugins].filter(([{ around }]) => around);
  if (afters.length + arounds.length === 0) return enter;

  const perform = arounds.reduce(wrap, enclose(enter, afters));
  return hasSchemas ? inTurn(parseAhead, perform) : perform;
}

function hooksOf(plugins: Plugins, kind: 'before' | 'after'): Perform[] {
  return [...plugins].flatMap(([plugin, options]) => {
    const hook = plugin[kind];
    if (!hook) return [];
    return (state: State) => {
      expectSyncFunction(state, hook);
      return hook(state.service, options, state);
    };
  });
}

function failIfInvalid(state: State): void {
  const issues = state.issues as readonly Issue[];
  if (issues.length > 0) state.outcome = createOutcome(false, [...issues], 'invalid');
}

/** Lets `around` hooks read parsed attributes. A schema's throw comes up again inside them. */
function parseAhead(state: State): unknown {
  return attempt(state, parse, ignore, ignore);
}

function ignore(): void {
  // Nothing to do.
}

/** What the innermost `next()` does: `before` hooks, `run` and `after` hooks, from a clean outcome. */
function enclose(enter: Perform, afters: Perform[]): Perform {
  const leave = afters.reduceRight((rest, after) => inTurn(after, rest), ignore);
  const onValue = (state: State, returned: unknown): unknown => {
    settle(state, returned);
    return attempt(state, leave, ignore, absorbHalt);
  };
  const onError = (state: State, error: unknown): unknown => {
    absorbHalt(state, error);
    return onValue(state, undefined);
  };
  return (state) => {
    clearOutcome(state);
    return attempt(state, enter, onValue, onError);
  };
}

function wrap(inner: Perform, [{ around }, options]: [PluginHooks, Dictionary]): Perform {
  const hook = around as NonNullable<typeof around>;
  return (state) => {
    expectSyncFunction(state, hook);
    const value = hook(state.service, () => inner(state) as void | Promise<void>, options, state);
    return isPending(state, value) ? Promise.resolve(value) : undefined;
  };
}
