import { createSlot, definePlugin, halt } from 'samu';
import type { Failure, Plugin, PluginTypes, Success } from 'samu';

export interface AssertionsMembers {
  /** Unless `condition` is truthy, stops the run as a failure with `value`, which nothing later overturns. */
  assert(condition: unknown, value?: unknown): asserts condition;
}

export interface AssertionsTypes extends PluginTypes {
  readonly members: AssertionsMembers;
  readonly outcomes:
    | Failure<'failure'>
    | (Success<'success', undefined> extends this['returned'] ? Success<'success', true> : never);
}

const hasPassed = createSlot<true>();

/** Preconditions that stop the run and narrow types. A run of nothing but passing ones gives `true`. */
export const assertions: Plugin<object, AssertionsTypes> = definePlugin({
  name: 'assertions',
  precedes: ['output'],
  types: {} as AssertionsTypes,

  mixin: (Base) =>
    class extends Base implements AssertionsMembers {
      assert(condition: unknown, value?: unknown): asserts condition {
        if (!condition) halt(this, value);
        hasPassed.set(this, true);
      }
    },

  after(service, _options, { isReturned, outcome }) {
    const gaveNothing = isReturned && outcome?.status === 'success' && outcome.result === undefined;
    if (gaveNothing && hasPassed.get(service)) service.mapResult(() => true);
  },
});
