// What plugins may know and do beyond a service's own members. These are functions, and not members,
// so that they take no name away from users' attributes.
import { isTaken } from './attributes.js';
import { blueprintOf, type AttributeInfo, type RawClass } from './blueprint.js';
import { shared } from './copies.js';
import { misuse, UsageError } from './errors.js';
import { uncoverReaders } from './fields.js';
import { mapAttributes } from './input.js';
import { plugins } from './registry.js';
import { createOutcome, setOutcome } from './outcome.js';
import { parse } from './schemas.js';
import { stateOf } from './state.js';
import type { AnyServiceClass } from './types/class.js';
import type { Execution } from './types/execution.js';
import type { Plugin } from './types/plugin.js';
import type { Issue } from './types/schema.js';
import type { Typed } from './types/shape.js';

/** A live view of a service's current or latest execution. Hooks get the same as their last argument. */
export function executionOf(service: Typed): Execution {
  return stateOf(service);
}

/** The attributes that a class declares, in order. */
export function attributesOf(serviceClass: AnyServiceClass): AttributeInfo[] {
  return [...blueprintOf(serviceClass).attributes.values()].map(({ name, isRequired, makeDefault, isBare }) =>
    Object.defineProperty({ name, isRequired, makeDefault }, 'isBare', { value: isBare === true }),
  );
}

/** The plugins that a class uses, in the order in which their hooks apply. */
export function pluginsOf(serviceClass: AnyServiceClass): Plugin[] {
  return [...blueprintOf(serviceClass).plugins.keys()].map((hooks) => plugins.get(hooks) as Plugin);
}

/** A service's attributes as they were given, before defaults and schemas. */
export function inputOf(service: Typed): Record<string, unknown> {
  const state = stateOf(service);
  return mapAttributes(state, ({ index }) => state.given[index]);
}

/** What a service's schemas say of its attributes, without running it. A promise if a schema is async. */
export function issuesOf(service: Typed): readonly Issue[] | Promise<readonly Issue[]> {
  const state = stateOf(service);
  uncoverReaders(state);
  return state.blueprint.checked.length > 0 ? parse(state) : [];
}

/** Adds an instance member whose name comes from a plugin's options. Call it in `used` or `configure`. */
export function defineMember(serviceClass: AnyServiceClass, name: string, member: PropertyDescriptor): void {
  const { prototype } = serviceClass as unknown as RawClass;
  // A clash with another plugin is left to `use`, which can name both.
  if (isTaken(prototype, name) && !blueprintOf(serviceClass).owners.has(name)) {
    misuse('MEMBER_CONFLICT', serviceClass, `has a member '${name}' already. Choose another name`);
  }
  Object.defineProperty(prototype, name, { configurable: true, ...member });
}

/** Stops `run` or a hook at once, by a throw, as a failure that no later setter overturns. */
export function halt(service: Typed, value?: unknown, options?: { status?: string }): never {
  const state = stateOf(service);
  if (state.isRunning) {
    setOutcome(state, createOutcome(false, value, options?.status));
    state.isHalted = true;
  }
  // As a UsageError, the signal passes through the rescue of any service in between.
  throw new UsageError(
    'HALTED',
    `${service.constructor.name} was halted. Do that only while it runs, and let this error pass.`,
  );
}

/** A value that a plugin keeps for each service, and that is gone when the service is executed again. */
export interface Slot<T> {
  get(service: Typed): T | undefined;
  set(service: Typed, value: T): T;
}

/** Call it once, at the top of a plugin's module. */
export function createSlot<T>(): Slot<T> {
  // A service may have plugins from several copies of the package, so they number their slots together.
  const slots = shared('samu.slots', () => ({ count: 0 }));
  const index = slots.count++;
  return {
    get: (service) => stateOf(service).slots?.[index] as T | undefined,
    set: (service, value) => ((stateOf(service).slots ??= new Array<unknown>(slots.count))[index] = value),
  };
}
