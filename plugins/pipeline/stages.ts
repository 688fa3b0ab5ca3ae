import { attributesOf, isPlainObject, Service, UsageError, type AttributeInfo } from 'samu';
import { rollback } from '../rollback/index.js';
import type { EachStep, InputOfStep, Step, WhenStep } from './flow.js';

export const PLAN = Symbol('plan');

/** What a part of a pipeline reads from the scope. */
export interface Reads {
  readonly names: ReadonlySet<string>;
  /** A predicate may read any name, so a pipeline with one cannot refuse a key as unknown. */
  readonly isOpen: boolean;
}

/** A pipeline's steps, examined once when it is defined. */
export interface Plan extends Reads {
  readonly stages: readonly Stage[];
}

export interface ServiceStage extends Reads {
  readonly kind: 'service';
  readonly serviceClass: new (attributes: object) => Service;
  readonly attributes: readonly AttributeInfo[];
  /** Whether it does some unwinding itself, and so has to write to the pipeline's journal. */
  readonly borrowsJournal: boolean;
}

export interface WhenStage extends Reads {
  readonly kind: 'when';
  readonly predicate: (scope: object) => unknown;
  readonly stage: Stage;
}

export interface EachStage extends Reads {
  readonly kind: 'each';
  readonly key: string;
  /** The attribute that takes the item. Without one, the item's own fields are attributes. */
  readonly as: string | undefined;
  readonly into: string | undefined;
  readonly stage: Stage;
}

export type Stage = ServiceStage | WhenStage | EachStage;

/** A step that runs only if `predicate`, which gets the scope, gives a truthy value. */
export function when<const Inner extends Step, Needs extends object = InputOfStep<Inner>>(
  predicate: (scope: Needs) => unknown,
  step: Inner,
): WhenStep<Inner, Needs> {
  if (typeof predicate !== 'function') refuse('when() takes a function first');
  const stage = toStage(step, 'The step of when()');
  const conditional = { kind: 'when', predicate, stage, names: stage.names, isOpen: true } as WhenStage;
  return { '~stage': conditional };
}

/**
 * A step that runs once for each item of the scope's `key`, in turn. A step that declares `item`, or the
 * attribute named by `as`, gets the item there; any other gets the item's fields as attributes.
 * The result is the list of results, under the name `into` if there is one.
 */
export function each<
  const Key extends string,
  const Inner extends Step,
  const As extends (keyof InputOfStep<Inner> & string) | undefined = undefined,
  const Into extends string | undefined = undefined,
>(
  key: Key,
  step: Inner,
  options: { as?: As; into?: Into } = {},
): EachStep<Key, Inner, NoInfer<As>, NoInfer<Into>> {
  if (typeof key !== 'string') refuse('each() takes the name of a list first');
  const stray = Object.keys(options).find((name) => name !== 'as' && name !== 'into');
  if (stray) throw new UsageError('UNKNOWN_OPTION', `each() has no option '${stray}'. Use one of: as, into.`);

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
    stage,
    names,
    isOpen: stage.isOpen,
  };
  return { '~stage': repeated };
}

/** Of a pipeline's class, the keys that it takes. */
export function readsOf(serviceClass: object): Reads | undefined {
  return (serviceClass as { [PLAN]?: Plan })[PLAN];
}

export function extendPlan(plan: Plan, steps: readonly unknown[]): Plan {
  const added = steps.map((step, index) =>
    toStage(step, `Step ${plan.stages.length + index + 1} of a pipeline`),
  );
  return {
    stages: plan.stages.concat(added),
    names: new Set([plan, ...added].flatMap(({ names }) => [...names])),
    isOpen: plan.isOpen || added.some(({ isOpen }) => isOpen),
  };
}

function toStage(step: unknown, place: string): Stage {
  if (isPlainObject(step) && '~stage' in step) return step['~stage'] as Stage;
  if (typeof step !== 'function' || !(step.prototype instanceof Service)) {
    refuse(`${place} must be a service class, when() or each()`);
  }
  const serviceClass = step as typeof Service & { [PLAN]?: Plan };
  const nested = serviceClass[PLAN];
  const declared = attributesOf(serviceClass);
  const names = new Set([...declared.map(({ name }) => name), ...(nested?.names ?? [])]);
  return {
    kind: 'service',
    serviceClass: serviceClass as never,
    attributes: [...names].map((name, index) => declared[index] ?? { name, isRequired: false }),
    borrowsJournal: nested !== undefined || serviceClass.uses(rollback),
    names,
    isOpen: nested?.isOpen ?? false,
  };
}

function refuse(problem: string): never {
  throw new UsageError('INVALID_ARGUMENT', `${problem}.`);
}
