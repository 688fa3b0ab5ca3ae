// What surrounds any code of the user's that a worker runs: the stored context, `around`, the timeout and the options.
import { executionOf, Service } from 'samu';
import { currentContext, withContext } from '../../../plugins/context/index.js';
import { currentSetting } from '../../../plugins/rollback/index.js';
import { inSection, type Section } from '../../../plugins/runner/index.js';
import type { Known } from '../model/known.js';
import type { Codecs } from '../model/codecs.js';
import { parentOf } from '../model/ids.js';
import type { CommandRecord, CommandSpec } from '../model/record.js';
import { decode } from '../model/values.js';
import { DEFAULT_QUEUE } from '../store/rules.js';
import type { Attempt } from './attempt.js';
import type { RunningCommand, Settings } from './options.js';
import type { Pool } from './pool.js';

type Values = Record<string, unknown>;

/** Runs `work` in the stored context and no other. */
export function inContext<T>(spec: Pick<CommandSpec, 'context'>, codecs: Codecs, work: () => T): T {
  // A worker may have been started, or a test's clock moved, within a caller's transaction.
  if (currentSetting.getStore()) return currentSetting.run(undefined, () => inContext(spec, codecs, work));
  const context = decode(spec.context, codecs);
  if (context === undefined && currentContext() === undefined) return work();
  return withContext(undefined, () => withContext(context, work));
}

/** Runs a step in the stored context, and within the worker's `around`. */
export function inStepScope<T>(
  { settings: { around }, connection }: Pool,
  attempt: Attempt,
  { id, record: { spec, position } }: { readonly id: string; readonly record: CommandRecord },
  failures: number,
  step: () => T | Promise<T>,
): T | Promise<T> {
  if (!around) return inContext(spec, connection.codecs, step);
  const { name, queue = DEFAULT_QUEUE } = spec;
  const command = { id, name, parentId: parentOf(id), state: position.state, queue, attempt: failures + 1 };
  return inContext(spec, connection.codecs, () => wrap(around, step, attempt, command));
}

export function limitTime(
  attempt: Attempt,
  name: string,
  timeout: Known['timeout'],
): NodeJS.Timeout | undefined {
  if (timeout === undefined) return undefined;
  return setTimeout(() => {
    attempt.abort(new DOMException(`${name} took more than ${timeout} ms.`, 'TimeoutError'));
  }, timeout);
}

/** The options to execute a stored service with. */
export function optionsFor(service: Service, spec: CommandSpec, codecs: Codecs): object | undefined {
  const accepted = executionOf(service).options;
  const carried = decode(spec.carried, codecs) as Values | undefined;
  let options: Values | undefined;
  for (const name in carried) if (name in accepted) (options ??= {})[name] = carried[name];
  // With `rescue` on, a throw would look like a failure, which is final.
  if ('rescue' in accepted) (options ??= {}).rescue = false;
  return options;
}

export function executeStep<T>(
  service: Service,
  section: Section,
  options: object | undefined,
  conclude: () => T,
): T | Promise<T> {
  const done = inSection(section, service, () => service.execute(options));
  // A step with nothing async about it has ended by now, and promises would cost more than all the rest of it.
  return service.isExecuted && service.execute === Service.prototype.execute
    ? conclude()
    : done.then(conclude);
}

const SIGNAL: PropertyDescriptor = {
  get(this: { '~attempt': () => Attempt }): AbortSignal {
    return this['~attempt']().signal;
  },
};

/** Not an option of the execution, because making a signal costs more than the rest of a small step. */
export function lendSignal(service: Service, attempt: Attempt): void {
  Object.defineProperty(Object.assign(service, { '~attempt': () => attempt }), 'signal', SIGNAL);
}

/** The last call of `step` counts, also if `around` swallowed its throw or did not wait for it. */
async function wrap<T>(
  around: NonNullable<Settings['around']>,
  step: () => T | Promise<T>,
  { signal }: Attempt,
  command: RunningCommand,
): Promise<T> {
  const calls: Promise<T>[] = [];
  const call = (): Promise<void> => {
    const result = new Promise<T>((resolve) => {
      signal.throwIfAborted();
      resolve(step());
    });
    const done = result.then(() => undefined);
    done.catch(() => undefined);
    calls.push(result);
    return done;
  };
  await around(call, command);
  return (
    calls.at(-1) ?? Promise.reject(new Error("The worker's around function ended without calling step()."))
  );
}
