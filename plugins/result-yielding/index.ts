import { createSlot, definePlugin, executionOf } from 'samu';
import type { Execution, Plugin, PluginTypes, Returned } from 'samu';

export interface ResultYieldingTypes extends PluginTypes {
  readonly outcomes: BlockOutcomes<this['executeOptions'][keyof this['executeOptions'] & 'block']>;
}

type BlockOutcomes<Block> = Block extends (...args: never) => infer Value ? Returned<Awaited<Value>> : never;

const lastYield = createSlot<{ value: unknown } | { error: unknown }>();

/**
 * For wrappers, such as a logger or a transaction: the block's last value settles the service in place of
 * `run`'s. A failure or throw of the block stays one, and so does a failure that `run` chose itself.
 */
export const resultYielding: Plugin<object, ResultYieldingTypes> = definePlugin({
  name: 'resultYielding',
  precedes: ['output'],
  types: {} as ResultYieldingTypes,

  mixin: (Base) =>
    class extends Base {
      override yield(...args: unknown[]): unknown {
        if (!executionOf(this).options.block) return undefined;
        try {
          const value = super.yield(...args);
          // The rejection is seen in `after`, even if `run` does not await it.
          if (value instanceof Promise) value.catch(() => undefined);
          lastYield.set(this, { value });
          return value;
        } catch (error) {
          lastYield.set(this, { error });
          throw error;
        }
      }
    },

  after(service, _options, execution) {
    const last = lastYield.get(service);
    if (!last || hasChosenFailure(execution)) return undefined;
    if ('error' in last) throw last.error;
    const { value } = last;
    if (typeof (value as Partial<PromiseLike<unknown>> | undefined)?.then !== 'function')
      return service.setResult(value);
    return Promise.resolve(value).then((resolved) => service.setResult(resolved));
  },
});

// A returned `false` or `null` is only `run`'s value, which the block's replaces.
function hasChosenFailure({ outcome, isReturned }: Execution): boolean {
  if (!outcome?.isFailure) return false;
  return !(isReturned && (outcome.result === false || outcome.result === null));
}
