import { definePlugin, executionOf, UsageError } from 'samu';
import type { Failure, Plugin, PluginTypes, Service } from 'samu';

export interface RescueOptions {
  /** Rescue every execution that does not say `{ rescue: false }`. */
  readonly always: boolean;
}

export interface RescueMembers {
  /** Whether this is a failure with status `'error'`. */
  readonly isError: boolean;
  /** What was thrown, if `isError`. It is the failure's value too. */
  readonly error: unknown;
}

export interface RescueTypes extends PluginTypes {
  readonly members: RescueMembers;
  readonly accepts: { rescue?: boolean | undefined };
  readonly outcomes: true extends Field<this['options'], 'always'> | Field<this['executeOptions'], 'rescue'>
    ? Failure<'error'>
    : never;
}

type Field<Options, Name> = Name extends keyof Options ? Options[Name] : never;

/** Turns a throw into a failure with status `'error'`, when asked to. A `UsageError` always gets through. */
export const rescue: Plugin<RescueOptions, RescueTypes> = definePlugin({
  name: 'rescue',
  defaults: { always: false },
  executeOptions: { rescue: undefined as boolean | undefined },
  types: {} as RescueTypes,

  mixin: (Base) =>
    class extends Base implements RescueMembers {
      get isError(): boolean {
        return this.isFailure && this.status === 'error';
      }

      get error(): unknown {
        return this.isError ? executionOf(this).outcome?.result : undefined;
      }
    },

  around(service, next, { always }, { options }) {
    if (!(options.rescue ?? always)) return next();
    try {
      return next()?.catch((error: unknown) => {
        failWith(service, error);
      });
    } catch (error) {
      failWith(service, error);
    }
  },
});

function failWith(service: Service, error: unknown): void {
  const parts = error instanceof AggregateError ? [error.cause, ...(error.errors as unknown[])] : [error];
  if (parts.some((part) => part instanceof UsageError)) throw error;
  service.fail(error, { status: 'error' });
}
