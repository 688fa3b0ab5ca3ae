import { definePlugin, executionOf } from 'samu';
import type { Executed, Plugin, PluginTypes, Typed } from 'samu';

export interface PersistedResultOptions {
  /** Make the first read of `result` execute the service, which has to be sync. */
  readonly callUnlessCalled: boolean;
}

export interface PersistedResultMembers {
  /** Executes the service unless that is done or under way, and gives its result. */
  resolve<S>(this: Typed<S>): Promise<Executed<S> extends { result: infer Result } ? Result : never>;
}

export interface PersistedResultTypes extends PluginTypes {
  readonly members: PersistedResultMembers;
}

/** Treats a service as a lazy value: it runs when its result is first wanted. */
export const persistedResult: Plugin<PersistedResultOptions, PersistedResultTypes> = definePlugin({
  name: 'persistedResult',
  defaults: { callUnlessCalled: false } as PersistedResultOptions,
  types: {} as PersistedResultTypes,

  mixin: (Base, optionsOf) =>
    class extends Base {
      override get result(): unknown {
        const isIdle = !this.isExecuted && !executionOf(this).isRunning;
        if (isIdle && optionsOf(this).callUnlessCalled) (this as InstanceType<typeof Base>).executeSync();
        return super.result;
      }

      async resolve(): Promise<unknown> {
        const { isRunning, promise } = executionOf(this);
        if (!this.isExecuted) await ((isRunning ? promise : undefined) ?? this.execute());
        return this.result;
      }
    },
});
