import type { AnyServiceClass, InputOf, PluginTypes } from 'samu';
import type { Child } from '../runner/index.js';
import type { stateMachine } from '../state-machine/index.js';

export interface ChildrenMembers {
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
