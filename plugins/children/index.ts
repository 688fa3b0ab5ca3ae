import { definePlugin, drive, executionOf, Service, UsageError, type Plugin, type Typed } from 'samu';
import { runnerOf, type Child } from '../runner/index.js';
import { stateMachine, type StateMachineMembers } from '../state-machine/index.js';
import { childrenOf, localChildrenOf } from './local-children.js';
import type { ChildrenMembers, ChildrenTypes } from './types.js';

export { childFailure } from './errors.js';
export { isChild } from './is-child.js';
export type { ChildrenMembers, ChildrenTypes } from './types.js';

/** The base class with its `run`, which the state machine's public type leaves out. */
type MachineClass = new (attributes: never) => Service & StateMachineMembers & Dispatching;

interface Dispatching {
  run(): unknown;
}

/**
 * Deletes, once this step has committed, the command's children that have ended with all their descendants.
 * It is for a command that loops for ever. They still count in `progress`, and `children()` no longer lists them.
 */
export function shedChildren(parent: Typed & ChildrenMembers): void {
  if (!('~machine' in Object(parent)) || !executionOf(parent).isRunning)
    throw new UsageError(
      'NOT_RUNNING',
      'shedChildren() takes a command with children, during one of its steps.',
    );
  childrenOf(parent as never).shed();
}

/** Lets a command start other services as its children, and hear of each one's end. */
export const children: Plugin<object, ChildrenTypes> = definePlugin({
  name: 'children',
  requires: [stateMachine],
  types: {} as ChildrenTypes,

  mixin: (Base) =>
    class extends (Base as unknown as MachineClass) {
      perform(serviceClass: unknown, attributes: Record<string, never> = {}): string {
        const { name } = this.constructor;
        if (!executionOf(this).isRunning) {
          throw new UsageError(
            'NOT_RUNNING',
            `${name} is not in a step. Call perform() before the step ends.`,
          );
        }
        if (typeof serviceClass !== 'function' || !(serviceClass.prototype instanceof Service)) {
          throw new UsageError('INVALID_ARGUMENT', `${name}.perform() takes a service class first.`);
        }
        return childrenOf(this).add(new (serviceClass as typeof Service)(attributes), attributes);
      }

      children(): AsyncIterable<Child> {
        return childrenOf(this).list();
      }

      override run(): unknown {
        if (runnerOf(this)) return super.run();
        return drive(
          this,
          localChildrenOf(this).advance(() => super.run()),
        );
      }
    },
});
