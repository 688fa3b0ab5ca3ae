import { definePlugin, executionOf } from 'samu';
import type { CoreOptions, Plugin, Service } from 'samu';

/**
 * An executed instance does not run again, and concurrent calls share one run.
 * Failures are kept and throws are not. A `block` bypasses the cache.
 */
export const executionCache: Plugin = definePlugin({
  name: 'executionCache',

  mixin: (Base) =>
    class extends Base {
      override execute(options?: CoreOptions): never {
        if (!options?.block) {
          const { isRunning, isExecuted, promise } = executionOf(this);
          if (isRunning && promise) return promise as never;
          if (isExecuted && isWorthKeeping(this)) return Promise.resolve(this) as never;
        }
        return super.execute(options) as never;
      }

      override executeSync(options?: CoreOptions): never {
        if (this.isExecuted && isWorthKeeping(this) && !options?.block) return this as never;
        return Base.prototype.executeSync.call(this as Service, options) as never;
      }
    },
});

/** A rescued throw is still a throw, and a state machine has nothing to keep until its last step. */
function isWorthKeeping(service: Service & { isError?: boolean; isEnded?: boolean }): boolean {
  if ('~machine' in service) return service.isEnded === true;
  return !(service.status === 'error' && service.isError === true);
}
