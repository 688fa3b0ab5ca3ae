// What a runtime reads off a class, and off an instance that it stores.
import { attributesOf, isPlainObject, Service, UsageError, type AttributeInfo } from 'samu';
import { currentContext } from '../../../plugins/context/index.js';
import { limits } from '../../../plugins/limits/index.js';
import {
  editionOf,
  persistence,
  persistenceDefaults,
  type PersistenceOptions,
} from '../../../plugins/persistence/index.js';
import { planOf } from '../../../plugins/pipeline/index.js';
import { saga } from '../../../plugins/saga/index.js';
import { stateMachine } from '../../../plugins/state-machine/index.js';
import { carriedBy, hasChecks } from '../../core/admission.js';
import type { Codecs } from './codecs.js';
import type { Limit } from './gate.js';
import { isIndivisible, SagaPlan } from './saga-plan.js';
import type { Signals } from './signals.js';
import { findUnstorable } from './storable.js';
import type { CommandSpec, NewCommand } from './record.js';
import { encode } from './values.js';

/** A class that a runtime knows, with its persistence options. */
export interface Known extends PersistenceOptions {
  readonly serviceClass: new (attributes: unknown) => Service;
  readonly isPersistent: boolean;
  /** See `editionOf`. */
  readonly edition: number;
  readonly hasChecks: boolean;
  /** Of a state machine, the states besides `'start'`. */
  readonly states: readonly string[] | undefined;
  /** The attributes that it takes, unless it is a pipeline with a `when`, which takes all. */
  readonly accepted: ReadonlySet<string> | undefined;
  readonly defaulted: readonly AttributeInfo[];
  readonly cleanup: string | undefined;
  /** Of a state machine, if it declares any. */
  readonly signals: Signals | undefined;
  /** Whether it can run step by step. */
  readonly isPipeline: boolean;
  readonly isSaga: boolean;
  readonly limit: Limit | undefined;
  /** What gives the limit's key. */
  readonly by: ((service: Service) => unknown) | undefined;
}

/** What a child has from its parent, unless its class says otherwise. */
export interface Inheritance extends Pick<CommandSpec, 'queue' | 'priority' | 'isOfCleanup'> {
  readonly context?: object | undefined;
  readonly isStep?: boolean;
}

const plans = new WeakMap<Known, SagaPlan>();

export function sagaPlanOf(known: Known): SagaPlan {
  const plan = plans.get(known) ?? new SagaPlan(known.serviceClass);
  plans.set(known, plan);
  return plan;
}

export function examine(candidate: unknown): Known {
  if (typeof candidate !== 'function' || !(candidate.prototype instanceof Service)) {
    throw new UsageError(
      'INVALID_ARGUMENT',
      `createRuntime() takes service classes, and got ${typeof candidate}.`,
    );
  }
  const serviceClass = candidate as typeof Service & Known['serviceClass'];
  const options = serviceClass.optionsOf(persistence);
  const [attributes, reads] = [attributesOf(serviceClass), planOf(serviceClass)];
  const { states, cleanup, signals } = serviceClass.optionsOf(stateMachine) ?? {};
  const limited = serviceClass.optionsOf(limits);
  const { concurrency, rate, name = options?.name ?? serviceClass.name, by } = limited ?? {};
  return {
    ...persistenceDefaults,
    name: serviceClass.name,
    ...options,
    serviceClass,
    isPersistent: options !== undefined,
    edition: editionOf(serviceClass),
    hasChecks: hasChecks(serviceClass),
    states,
    cleanup,
    signals: signals && new Map(Object.entries(signals).map(([name, declaration]) => [name, [declaration]])),
    isPipeline: reads !== undefined && !isIndivisible(serviceClass),
    isSaga: serviceClass.uses(saga),
    limit: limited && { name, concurrency, rate: rate && { count: rate.count, per: rate.per } },
    by: by as Known['by'],
    accepted: reads?.isOpen
      ? undefined
      : new Set([...attributes.map(({ name }) => name), ...(reads?.names ?? [])]),
    defaulted: attributes.filter(({ makeDefault }) => makeDefault),
  };
}

/** What to store of an instance. Of the current context it takes the class's own keys, over those it inherits. */
export function toNewCommand(
  known: Known,
  service: Service,
  attributes: object,
  inherited: Inheritance,
  codecs: Codecs,
): NewCommand {
  const { name, version, queue = inherited.queue, priority = inherited.priority } = known;
  const owner = known.serviceClass.name;
  const context =
    known.context.length > 0 ? { ...inherited.context, ...ownContext(known) } : inherited.context;
  return {
    name,
    version,
    attributes: encode(unlessEmpty(attributes), owner, 'attributes', codecs),
    data: encode(unlessEmpty(known.states && dataOf(service, codecs)), owner, 'data', codecs),
    context: encode(unlessEmpty(context), owner, 'context', codecs),
    carried: encode(unlessEmpty(carriedBy(service)), owner, 'options', codecs),
    queue,
    priority,
    // A pipeline that is a step of a saga has to be unwound step by step too.
    plan: known.isSaga || (known.isPipeline && inherited.isStep) ? sagaPlanOf(known).fingerprint : undefined,
    cleanup: known.cleanup,
    isStep: inherited.isStep,
    isOfCleanup: inherited.isOfCleanup,
  };
}

function ownContext({ context: keys }: Known): object {
  const current = currentContext();
  if (typeof current !== 'object' || current === null) return {};
  return Object.fromEntries(
    keys.filter((key) => key in current).map((key) => [key, Reflect.get(current, key)]),
  );
}

/** A new instance's data. In that, an instance of a class with no codec counts as a plain object. */
export function dataOf(machine: Service, codecs: Codecs): object {
  const { data } = machine as Service & { data: object };
  const isFlat = Object.values(data).every((value) => typeof value !== 'object');
  return isFlat || !findUnstorable(data, codecs) ? data : structuredClone(data);
}

function unlessEmpty(values: object | undefined): object | undefined {
  return isPlainObject(values) && Object.keys(values).length === 0 ? undefined : values;
}

/** A child's schemas run in its first step. Its defaults are fixed now, so that every attempt sees the same. */
export function withDefaults(
  { defaulted }: Pick<Known, 'defaulted'>,
  given: Record<string, unknown>,
): Record<string, unknown> {
  const attributes = { ...given };
  for (const { name, makeDefault } of defaulted)
    if (attributes[name] === undefined) attributes[name] = makeDefault?.();
  return attributes;
}
