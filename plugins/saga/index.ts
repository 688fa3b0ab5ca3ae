import { definePlugin, UsageError, type Plugin, type PluginTypes } from 'samu';
import { planOf } from '../pipeline/index.js';

export interface SagaTypes extends PluginTypes {
  /** @hidden */
  readonly members: { readonly '~saga': true };
}

/** Has a runtime store a pipeline step by step, and unwind it after any failure, crash or `cancel`. */
export const saga: Plugin<object, SagaTypes> = definePlugin({
  name: 'saga',
  types: {} as SagaTypes,

  mixin: (Base) =>
    class extends Base {
      get '~saga'(): true {
        return true;
      }
    },

  used(serviceClass) {
    if (planOf(serviceClass)) return;
    throw new UsageError(
      'INVALID_DECLARATION',
      `${serviceClass.name} is no pipeline, so it cannot be a saga. Begin with pipeline(), or use stateMachine's cleanup.`,
    );
  },
});
