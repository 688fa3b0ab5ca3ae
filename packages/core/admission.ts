// The core's door for what stores a service: one that is checked at one time and run at another, or many times.
// The checks are the schemas and the `before` hooks of plugins marked `isGate`, and they apply once.
import { blueprintOf, type Blueprint, type Work } from './blueprint.js';
import { execute } from './execute.js';
import { composeWithHooks } from './hooks.js';
import type { Dictionary } from './objects.js';
import { ignore, stateOf } from './state.js';
import type { AnyServiceClass } from './types/class.js';
import type { Outcome } from './types/outcome.js';
import type { PluginHooks } from './types/plugin.js';
import type { Typed } from './types/shape.js';

const checking = new WeakMap<Blueprint, Blueprint>();
const trusting = new WeakMap<Blueprint, Blueprint>();

/** Whether a class has anything for `admit` to do. */
export function hasChecks(serviceClass: AnyServiceClass): boolean {
  return blueprintOf(serviceClass).checked.length > 0 || hooksOf(serviceClass).some(({ isGate }) => isGate);
}

/** The hooks of a class's plugins, in the order in which they apply. */
export function hooksOf(serviceClass: AnyServiceClass): PluginHooks[] {
  return [...blueprintOf(serviceClass).plugins.keys()];
}

/** Executes only a service's schemas and gates. It ends as a success if they all let it pass. */
export async function admit(service: Typed): Promise<void> {
  const state = stateOf(service);
  const { blueprint } = state;
  const gates = ({ name, isGate, before }: PluginHooks): PluginHooks =>
    isGate ? { name, before } : { name };
  if (!checking.has(blueprint)) checking.set(blueprint, vary(blueprint, gates, ignore));
  state.blueprint = checking.get(blueprint) as Blueprint;
  try {
    await execute(state, undefined, false);
  } finally {
    state.blueprint = blueprint;
  }
}

/** Makes an instance skip its schemas and gates from now on. Its readers keep the values that they have. */
export function trust(service: Typed): void {
  const blueprint = blueprintOf(service.constructor);
  const rest = (plugin: PluginHooks): PluginHooks =>
    plugin.isGate ? { ...plugin, before: undefined } : plugin;
  if (!trusting.has(blueprint)) trusting.set(blueprint, vary({ ...blueprint, checked: [] }, rest));
  stateOf(service).blueprint = trusting.get(blueprint) as Blueprint;
}

/**
 * Executes one side of a service, with `body` in the place of `run`: its schemas and `before` hooks,
 * or its `around` and `after` hooks. A saga has its steps between the two. What `trust` skips stays skipped.
 */
export async function executeSide(
  service: Typed,
  side: 'before' | 'after',
  body: () => unknown,
  options: object,
): Promise<void> {
  const state = stateOf(service);
  const pick = ({ name, isGate = false, before, ...rest }: PluginHooks): PluginHooks =>
    side === 'before' ? { name, isGate, before } : { name, ...rest };
  state.blueprint = vary(state.blueprint, pick, () => {
    state.hasRun = true;
    return body();
  });
  await execute(state, options, false);
}

/** Makes a new instance look like one that has ended with `outcome`, or with none like one that threw. */
export function restore(service: Typed, outcome: Outcome | undefined, signal: AbortSignal): void {
  const state = stateOf(service);
  Object.assign(state, {
    outcome,
    isExecuted: !!outcome,
    hasRun: true,
    options: { ...state.options, signal },
  });
}

/** The execution options that a service's plugins want to be passed wherever it runs later. */
export function carriedBy(service: Typed): Record<string, unknown> {
  const { blueprint, service: instance } = stateOf(service);
  const carried: Dictionary = {};
  for (const [{ carry }, options] of blueprint.plugins) Object.assign(carried, carry?.(instance, options));
  return carried;
}

/** Has an instance pass each attribute's value through `map` whenever it is read. */
export function mapReads(service: Typed, map: (value: unknown) => unknown): void {
  const state = stateOf(service);
  const handler = { get: (values: object, index: PropertyKey): unknown => map(Reflect.get(values, index)) };
  Object.assign(state, { given: new Proxy(state.given, handler), values: new Proxy(state.values, handler) });
}

/** A blueprint with some of its hooks, and another `run`. */
function vary(blueprint: Blueprint, pick: (plugin: PluginHooks) => PluginHooks, run?: Work): Blueprint {
  const plugins = new Map([...blueprint.plugins].map(([plugin, options]) => [pick(plugin), options]));
  return { ...blueprint, plugins, perform: composeWithHooks(blueprint.checked.length > 0, plugins, run) };
}
