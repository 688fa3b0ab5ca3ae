import { shared } from 'samu';
import type { AnyServiceClass, Service } from 'samu';
import { persistence } from '../persistence/index.js';
import type { Child } from '../runner/index.js';
import type { StandingOf } from '../state-machine/index.js';

/** In place a child has its class's name, which need not be unique. */
export const localClasses = shared('samu.localClasses', () => new WeakMap<Child, unknown>());

/**
 * Whether a child is of a class, by the name that it is stored under. `result` then has the type that the class
 * completes with, so outside `childCompleted` look at `state` first.
 */
export function isChild<C extends AnyServiceClass, Given extends Child>(
  child: Given,
  serviceClass: C,
): child is Given & StandingOf<InstanceType<C>, never> {
  if (localClasses.has(child)) return localClasses.get(child) === serviceClass;
  return (
    child.name === ((serviceClass as unknown as typeof Service).optionsOf(persistence) ?? serviceClass).name
  );
}
