import { definePlugin, executionOf, UsageError } from 'samu';
import type { Plugin, Service } from 'samu';
import { decide, decideAsync } from './decide.js';
import { throwIfDenied } from './guard.js';
import { actionsOf, addGroup } from './rules.js';
import type { PolicyTypes, Reason } from './types.js';

export { forbidAbsent } from './absent.js';
export { decideAlone, deferTo } from './decide.js';
export { actionsOf } from './rules.js';
export { GuardViolationError } from './guard.js';
export type {
  ActionOf,
  Deferral,
  Gated,
  PolicyMembers,
  PolicyStatics,
  PolicyTypes,
  Reason,
  ReasonOf,
  Rule,
  Ruled,
  WithRules,
} from './types.js';

/** Declares who may do what, in groups that each have a reason. Only `true` permits. */
export const policies: Plugin<object, PolicyTypes> = definePlugin({
  name: 'policies',
  types: {} as PolicyTypes,

  mixin: (Base) =>
    class extends Base {
      static denyWith(reason: unknown, checks: unknown): unknown {
        return addGroup(this, reason, checks);
      }

      can(action: string): boolean {
        return decide(this, action) === undefined;
      }

      whyCant(action: string): Reason | undefined {
        return decide(this, action);
      }

      guard(action: string): void {
        throwIfDenied(this, action, decide(this, action));
      }

      async canAsync(action: string): Promise<boolean> {
        return (await decideAsync(this, action)) === undefined;
      }

      whyCantAsync(action: string): Promise<Reason | undefined> {
        return decideAsync(this, action);
      }

      async guardAsync(action: string): Promise<void> {
        throwIfDenied(this, action, await decideAsync(this, action));
      }
    },

  used({ prototype }) {
    if (!('run' in prototype)) Object.defineProperty(prototype, 'run', { value: run, writable: true });
  },
});

/** What a policy with no `run` of its own does: it answers for every action. */
function run(this: Service): unknown {
  const actions = actionsOf(this);
  if (actions.length === 0) {
    throw new UsageError(
      'MISSING_RUN',
      `${this.constructor.name} has nothing to do. Give it run() or denyWith().`,
    );
  }
  const toTable = (reasons: unknown[]): object =>
    Object.fromEntries(actions.map((action, index) => [action, reasons[index] === undefined]));
  return executionOf(this).isSync
    ? toTable(actions.map((action) => decide(this, action)))
    : Promise.all(actions.map((action) => decideAsync(this, action))).then(toTable);
}
