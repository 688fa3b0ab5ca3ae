// The steps that are no service.
import type { Attr, StandardSchema } from 'samu';
import { checkOptions } from '../arguments/index.js';
import type { EachStep, InputOfStep, ParallelStep, SignalStep, SleepStep, Step, WhenStep } from './flow.js';
import { refuse, toStage } from './stages.js';
import type { EachStage, ParallelStage, SignalStage, SleepStage, WhenStage } from './stages.js';
import { wakeTime } from './time.js';

const MOST_AT_ONCE = 1000;

/** A step that runs only if `predicate`, which gets the scope, gives a truthy value. */
export function when<const Inner extends Step, Needs extends object = InputOfStep<Inner>, Seen = unknown>(
  predicate: (scope: Needs & NoInfer<Seen>) => unknown,
  step: Inner,
): WhenStep<Inner, Needs, Seen> {
  if (typeof predicate !== 'function') refuse('when() takes a function first');
  const stage = toStage(step, 'The step of when()');
  const conditional = { kind: 'when', predicate, stage, names: stage.names, isOpen: true } as WhenStage;
  return { '~stage': conditional };
}

/**
 * A step that runs once for each item of the scope's `key`, in turn or `concurrency` at a time. A step that declares `item`, or the
 * attribute named by `as`, gets the item there; any other gets the item's fields as attributes.
 * The result is the list of results, in the items' order, under the name `into` if there is one.
 */
export function each<
  const Key extends string,
  const Inner extends Step,
  const As extends (keyof InputOfStep<Inner> & string) | undefined = undefined,
  const Into extends string | undefined = undefined,
>(
  key: Key,
  step: Inner,
  options: { as?: As; into?: Into; concurrency?: number | undefined } = {},
): EachStep<Key, Inner, NoInfer<As>, NoInfer<Into>> {
  if (typeof key !== 'string') refuse('each() takes the name of a list first');
  checkOptions('each', options, ['as', 'into', 'concurrency']);
  const { concurrency = 1 } = options;
  if (!Number.isInteger(concurrency) || concurrency < 1 || concurrency > MOST_AT_ONCE)
    refuse("each() takes a whole number from 1 to 1,000 as 'concurrency'");

  const stage = toStage(step, 'The step of each()');
  const as = options.as ?? (stage.names.has('item') ? 'item' : undefined);
  if (as !== undefined && !stage.names.has(as) && !stage.isOpen)
    refuse(`The step of each() must declare '${as}'`);
  const names = new Set([key, ...[...stage.names].filter((name) => name !== as)]);
  const repeated: EachStage = {
    kind: 'each',
    key,
    as,
    into: options.into,
    concurrency,
    stage,
    names,
    isOpen: stage.isOpen,
  };
  return { '~stage': repeated };
}

/** A step that runs steps side by side on the same scope. Its result is theirs, merged in the order given. */
export function parallel<const Branches extends readonly Step[]>(...steps: Branches): ParallelStep<Branches> {
  const stages = steps.map((step, index) => toStage(step, `Step ${index + 1} of parallel()`));
  const names = new Set(stages.flatMap((stage) => [...stage.names]));
  const branches: ParallelStage = {
    kind: 'parallel',
    stages,
    names,
    isOpen: stages.some(({ isOpen }) => isOpen),
  };
  return { '~stage': branches };
}

/** A step that waits for some milliseconds or until a Date, which a function of the scope may give. A saga stores the timer. */
export function sleep<Needs extends object = object, Seen = unknown>(
  duration: number | Date | ((scope: Needs & NoInfer<Seen>) => number | Date | PromiseLike<number | Date>),
): SleepStep<NoInfer<Needs>, Seen> {
  const isOpen = typeof duration === 'function';
  if (!isOpen) wakeTime(duration, Date.now());
  return { '~stage': { kind: 'sleep', duration, names: new Set(), isOpen } as SleepStage };
}

/**
 * A step of a saga that waits for a signal, also one that came early. The parsed payload enters the scope as `into`,
 * by default `name`. After `timeout` milliseconds the step is the failure `'timedOut'`.
 */
export function waitFor<
  const Name extends string,
  Schema extends StandardSchema | Attr<unknown> | undefined = undefined,
  const Into extends string = Name,
  Timeout extends number | undefined = undefined,
>(
  name: Name,
  schema?: Schema,
  options: { timeout?: Timeout; into?: Into } = {},
): SignalStep<Name, NoInfer<Schema>, NoInfer<Into>, NoInfer<Timeout>> {
  if (typeof name !== 'string' || name === '' || name.length > 1000)
    refuse('waitFor() takes a name of 1 to 1,000 characters first');
  if (schema !== undefined && !('~standard' in Object(schema) || '~attr' in Object(schema)))
    refuse('waitFor() takes a Standard Schema, attr() or undefined second, and its options third');
  checkOptions('waitFor', options, ['timeout', 'into']);
  const { timeout, into = name } = options;
  if (timeout !== undefined && !(typeof timeout === 'number' && timeout >= 0 && timeout < 2 ** 46))
    refuse("waitFor() takes milliseconds as 'timeout'");
  if (typeof into !== 'string' || into in Object.prototype)
    refuse(`waitFor() cannot put its payload into '${into}'. Give it another name as 'into'`);
  const signal: SignalStage = {
    kind: 'signal',
    name,
    schema,
    timeout,
    into,
    names: new Set(),
    isOpen: false,
  };
  return { '~stage': signal };
}
