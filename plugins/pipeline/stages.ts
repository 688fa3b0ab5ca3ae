import {
  attributesOf,
  isPlainObject,
  Service,
  UsageError,
  type AttributeInfo,
  type Attr,
  type StandardSchema,
} from 'samu';
import { rollback } from '../rollback/index.js';

export const PLAN = Symbol.for('samu.plan');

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
  readonly isMachine: boolean;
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
  readonly concurrency: number;
  readonly stage: Stage;
}

export interface ParallelStage extends Reads {
  readonly kind: 'parallel';
  readonly stages: readonly Stage[];
}

export interface SleepStage extends Reads {
  readonly kind: 'sleep';
  readonly duration: number | Date | ((scope: object) => unknown);
}

export interface SignalStage extends Reads {
  readonly kind: 'signal';
  readonly name: string;
  readonly schema: StandardSchema | Attr<unknown> | undefined;
  readonly timeout: number | undefined;
  readonly into: string;
}

export type WaitStage = SleepStage | SignalStage;

export type Stage = ServiceStage | WhenStage | EachStage | ParallelStage | WaitStage;

/** Only a pipeline's class has one. */
export function planOf(serviceClass: object): Plan | undefined {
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

export function toStage(step: unknown, place: string): Stage {
  if (isPlainObject(step) && '~stage' in step) return step['~stage'] as Stage;
  if (typeof step !== 'function' || !(step.prototype instanceof Service)) {
    refuse(`${place} must be a service class, when() or each(), or parallel(), sleep() or waitFor()`);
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
    isMachine: '~machine' in serviceClass.prototype,
    names,
    isOpen: nested?.isOpen ?? false,
  };
}

export function refuse(problem: string): never {
  throw new UsageError('INVALID_ARGUMENT', `${problem}.`);
}
