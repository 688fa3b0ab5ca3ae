import { defineMember, definePlugin, executionOf, UsageError } from 'samu';
import type { Outcome, Plugin, Service } from 'samu';
import type { StatusOptions, StatusTypes } from './types.js';

export type { StatusHandlers, StatusHelpers, StatusOptions, StatusTypes } from './types.js';

type Handler = (value: unknown, service: Service) => unknown;

/**
 * Names outcomes. Each name becomes a setter, and callers branch with `onSuccess`, `onFailure` and `match`.
 * The lists add up through inheritance.
 */
export const status: Plugin<StatusOptions, StatusTypes> = definePlugin({
  name: 'status',
  defaults: { success: [], failure: [] } as StatusOptions,
  types: {} as StatusTypes,

  merge: (inherited, given) => ({
    success: addNames(inherited.success, given.success),
    failure: addNames(inherited.failure, given.failure),
  }),

  mixin: (Base) =>
    class extends Base {
      onSuccess(statusOrHandler: string | Handler, handler?: Handler): this {
        return notify(this, true, statusOrHandler, handler);
      }

      onFailure(statusOrHandler: string | Handler, handler?: Handler): this {
        return notify(this, false, statusOrHandler, handler);
      }

      match(handlers: Record<string, Handler | undefined>): unknown {
        const { status, isSuccess, result } = outcomeOf(this);
        const own = (key: string): Handler | undefined =>
          Object.hasOwn(handlers, key) ? handlers[key] : undefined;
        const handler = own(status) ?? own(isSuccess ? 'success' : 'failure');
        if (handler) return handler(result, this);
        throw new UsageError(
          'UNMATCHED_STATUS',
          `${this.constructor.name} ended as '${status}'. Add it to match().`,
        );
      }
    },

  configure(serviceClass, { success, failure }, given) {
    const both = success.find((name) => failure.includes(name));
    if (both !== undefined) {
      const message = `${serviceClass.name} has '${both}' as a success and as a failure. Rename one.`;
      throw new UsageError('MEMBER_CONFLICT', message);
    }
    for (const name of given.success ?? []) defineMember(serviceClass, name, helper('succeed', name));
    for (const name of given.failure ?? []) defineMember(serviceClass, name, helper('fail', name));
  },
});

function addNames(inherited: readonly string[], added: unknown = []): readonly string[] {
  if (
    !Array.isArray(added) ||
    !added.every((name): name is string => typeof name === 'string' && name !== '')
  ) {
    throw new UsageError(
      'INVALID_ARGUMENT',
      "The status plugin takes lists of names, as in { success: ['ok'] }.",
    );
  }
  return Object.freeze([...new Set([...inherited, ...added])]);
}

function helper(setter: 'succeed' | 'fail', status: string): PropertyDescriptor {
  const options = { status };
  return {
    writable: true,
    value(this: Service, value?: unknown): Outcome {
      return setter === 'succeed' ? this.succeed(value, options) : this.fail(value, options);
    },
  };
}

function notify<S extends Service>(
  service: S,
  isSuccess: boolean,
  first: string | Handler,
  second?: Handler,
): S {
  const outcome = outcomeOf(service);
  const [status, handler] = typeof first === 'function' ? [outcome.status, first] : [first, second];
  if (typeof handler !== 'function') {
    throw new UsageError(
      'INVALID_ARGUMENT',
      `${service.constructor.name} needs a function to call for '${status}'.`,
    );
  }
  if (outcome.isSuccess === isSuccess && outcome.status === status) handler(outcome.result, service);
  return service;
}

function outcomeOf(service: Service): Outcome {
  const { outcome } = executionOf(service);
  if (outcome) return outcome;
  throw new UsageError('NOT_EXECUTED', `${service.constructor.name} has no outcome yet. Execute it first.`);
}
