import { defineMember, definePlugin, executionOf } from 'samu';
import type { Failure, Plugin, PluginTypes, Service } from 'samu';

export interface FailureCauseOptions {
  /** The member that holds a failure's value. */
  readonly name: string;
}

/** A failure whose value has moved out of `result`. */
export interface MovedFailure<Status extends string, Value> extends Failure<Status> {
  /** @hidden */
  readonly '~outcome': [Value];
  readonly result: undefined;
}

export interface FailureCauseTypes extends PluginTypes {
  readonly members: Readonly<Record<NameIn<this['options']>, unknown>>;
  readonly shown: this['outcome'] extends Failure<infer Status, infer Value>
    ? MovedFailure<Status, Value> & Readonly<Record<NameIn<this['options']>, Value>>
    : this['outcome'] & Readonly<Record<NameIn<this['options']>, undefined>>;
}

type NameIn<Options> = Options extends { name: infer Name extends string } ? Name : 'cause';

/**
 * Shows a failure's value as `cause`, so that `result` only ever holds a success's.
 * Only the view changes: hooks, handlers and delegation still get the value.
 */
export const failureCause: Plugin<FailureCauseOptions, FailureCauseTypes> = definePlugin({
  name: 'failureCause',
  defaults: { name: 'cause' },
  types: {} as FailureCauseTypes,

  mixin: (Base) =>
    class extends Base {
      override get result(): unknown {
        // Read first: with persistedResult, reading is what executes the service.
        const result = super.result;
        return this.isFailure ? undefined : result;
      }
    },

  configure(serviceClass, { name }) {
    defineMember(serviceClass, name, {
      get(this: Service): unknown {
        return this.isFailure ? executionOf(this).outcome?.result : undefined;
      },
    });
  },
});
