import { definePlugin, drive, executionOf, Service, UsageError, type Plugin } from 'samu';
import { runnerOf, type Child } from '../runner/index.js';
import { stateMachine, type StateMachineMembers } from '../state-machine/index.js';
import { childrenOf, localChildrenOf } from './local-children.js';
import type { ChildrenTypes } from './types.js';

export { childFailure } from './errors.js';
export { isChild } from './is-child.js';
export type { ChildrenMembers, ChildrenTypes } from './types.js';

/** The base class with its `run`, which the state machine's public type leaves out. */
type MachineClass = new (attributes: never) => Service & StateMachineMembers & Dispatching;

interface Dispatching {
  run(): unknown;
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
