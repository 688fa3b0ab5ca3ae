import { definePlugin, isPlainObject, UsageError, type Plugin, type PluginTypes } from 'samu';

export interface LimitsOptions {
  /** How many steps may run at once, from 1 to 10,000. */
  readonly concurrency: number | undefined;
  /** How many steps may begin within any `per` milliseconds. */
  readonly rate: { readonly count: number; readonly per: number } | undefined;
  /** A function of the service that gives its key. Each key has a limit of its own. */
  readonly by: unknown;
  /** Classes with the same name share one limit. The default is the persistence name. */
  readonly name: string | undefined;
}

interface KeyedBy<Service> {
  by?: ((service: Service) => string | number | bigint | boolean | null | undefined) | undefined;
}

export interface LimitsTypes extends PluginTypes {
  readonly constraint: KeyedBy<this['service']>;
}

const isCount = (value: unknown, most: number): boolean =>
  Number.isInteger(value) && (value as number) >= 1 && (value as number) <= most;

function isRate(rate: unknown): boolean {
  if (!isPlainObject(rate)) return false;
  return Object.keys(rate).length === 2 && isCount(rate.count, 2 ** 31) && isCount(rate.per, 2 ** 40);
}

/** Holds a stored command's steps to a number at once, or a rate, over all workers. Called directly, a service is not limited. */
export const limits: Plugin<LimitsOptions, LimitsTypes> = definePlugin({
  name: 'limits',
  defaults: { concurrency: undefined, rate: undefined, by: undefined, name: undefined } as LimitsOptions,
  types: {} as LimitsTypes,

  configure(serviceClass, { concurrency, rate, by, name }) {
    const problem = [
      concurrency === undefined && rate === undefined && "a 'concurrency' or a 'rate'",
      concurrency !== undefined &&
        !isCount(concurrency, 10_000) &&
        "a whole number from 1 to 10,000 as 'concurrency'",
      rate !== undefined &&
        !isRate(rate) &&
        "{ count, per } as 'rate', both whole numbers from 1, and per in milliseconds",
      by !== undefined && typeof by !== 'function' && "a function as 'by'",
      name !== undefined && (typeof name !== 'string' || name === '') && "a non-empty string as 'name'",
    ].find(Boolean);
    if (problem)
      throw new UsageError('INVALID_ARGUMENT', `${serviceClass.name} needs its limits to have ${problem}.`);
  },
});
