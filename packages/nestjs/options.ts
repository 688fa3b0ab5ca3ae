import type { FactoryProvider, ModuleMetadata } from '@nestjs/common';
import type { RuntimeOptions, WorkOptions } from 'samu/durable';
import { toResponse } from 'samu/http';
import { GuardViolationError } from 'samu/plugins';
import type { Statuses } from '../http/answer.js';
import { checkFunction, checkOptions, invalid } from '../http/options.js';

export interface SamuOptions<Req = unknown> {
  /** Gives the values that services read as `this.context`. It is called after the guards, and may be async. */
  readonly context?: ((request: Req) => unknown) | undefined;
  /** What `SamuRuntime` is made from. */
  readonly runtime?: RuntimeOptions | undefined;
  /** Runs a worker from when the app has booted until it begins to close. */
  readonly work?: boolean | WorkOptions | undefined;
  /** HTTP statuses over the defaults, as for `toResponse`. */
  readonly statuses?: Statuses | undefined;
}

export interface SamuAsyncOptions<Req = unknown> {
  readonly imports?: ModuleMetadata['imports'];
  /** The tokens of the arguments of `useFactory`. */
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: (...providers: never[]) => SamuOptions<Req> | Promise<SamuOptions<Req>>;
}

/** The runtime checks what is inside `runtime` and `work`. */
export function checked(method: string, options: SamuOptions<never>): SamuOptions<never> {
  checkOptions(method, options, ['context', 'runtime', 'work', 'statuses']);
  const { context, runtime, work = false, statuses } = options;
  if (context !== undefined) checkFunction(method, 'context', context);
  if (runtime !== undefined && !Array.isArray((Object(runtime) as Partial<RuntimeOptions>).services))
    throw invalid(method, "the options of createRuntime() as 'runtime'");
  if (typeof work !== 'boolean' && Object(work) !== work)
    throw invalid(method, "true or the options of runtime.work() as 'work'");
  if (work && !runtime) throw invalid(method, "'work' only together with 'runtime'");
  if (typeof work === 'object' && work.around !== undefined) checkFunction(method, 'around', work.around);
  if (!areUsable(statuses)) throw invalid(method, "an object of whole numbers from 200 to 599 as 'statuses'");
  return options;
}

/** By a trial, so that the app fails to boot and not at its first refusal. */
function areUsable(statuses: Statuses | undefined): boolean {
  try {
    toResponse(new GuardViolationError('A trial.', 'execute', 'unauthorized'), { statuses });
    return true;
  } catch {
    return false;
  }
}
