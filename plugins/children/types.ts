import type { AnyServiceClass, InputOf, PluginTypes, Service } from 'samu';
import type { stateMachine } from '../state-machine/index.js';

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

/** Where a command's children live: in its instance, or in a runtime. It is no part of the public API. */
export interface Brood {
  add(child: Service, attributes: Record<string, unknown>): string;
  list(): AsyncIterable<Child>;
}

export interface ChildrenMembers {
  /** @hidden */
  '~brood': Brood;
  /** Starts a child once this step has ended, and gives its id. */
  perform<C extends AnyServiceClass>(
    serviceClass: C,
    ...attributes: object extends InputOf<C> ? [attributes?: InputOf<C>] : [attributes: InputOf<C>]
  ): string;
  /** The children that earlier steps started, oldest first, read a page at a time. */
  children(): AsyncIterable<Child>;
}

export interface ChildrenTypes extends PluginTypes {
  readonly requires: typeof stateMachine;
  readonly members: ChildrenMembers;
}
