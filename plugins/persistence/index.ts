import {
  createSlot,
  definePlugin,
  shared,
  UsageError,
  type Plugin,
  type PluginTypes,
  type Service,
  type Typed,
} from 'samu';
import { keyInStep, runnerOf } from '../runner/index.js';

/** What an older version of a class stored. */
export interface Stored {
  readonly version: number;
  readonly state: string;
  /** As the readers gave them: after defaults and schemas. */
  readonly attributes: Record<string, unknown>;
  readonly data: Record<string, unknown>;
}

export interface PersistenceOptions {
  /** What commands of this class are stored as. It is unique in a runtime, and must never change. */
  readonly name: string;
  /** How often a step is tried before the command fails. */
  readonly attempts: number;
  /**
   * Milliseconds before the second attempt, doubled for each later one up to an hour, plus up to a quarter at random.
   * Or a function that gives the milliseconds, or `false` to fail at once.
   */
  readonly backoff: number | ((failedAttempts: number, error: unknown) => number | false);
  /** Milliseconds after which a step's signal is aborted, and the attempt counts as a throw. */
  readonly timeout: number | undefined;
  /** The keys of the context to store, and to restore for the command and its descendants. */
  readonly context: readonly string[];
  /** From -5 to 5, and the highest goes first. The default is that of the parent command, or 0. */
  readonly priority?: number | undefined;
  /** Which workers run it. The default is that of the parent command, or `'default'`. */
  readonly queue?: string | undefined;
  readonly version: number;
  /** Upgrades what any older `version` stored. What it leaves out stays as it was. */
  readonly migrate: ((stored: Stored) => Partial<Omit<Stored, 'version'>>) | undefined;
}

export interface PersistenceMembers {
  /** The same for every attempt of a step, and different for every other step. Give it to outside systems. */
  readonly idempotencyKey: string;
}

export interface PersistenceTypes extends PluginTypes {
  readonly members: PersistenceMembers;
  readonly constraint: { name: string };
}

const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 1;
const isDuration = (value: unknown): boolean => typeof value === 'number' && value >= 0 && value < 2 ** 31;

export const isQueueName = (value: unknown): boolean =>
  typeof value === 'string' && value !== '' && value.length <= 100;

const RULES: Record<keyof PersistenceOptions, [isValid: (value: unknown) => boolean, expected: string]> = {
  name: [(value) => typeof value === 'string' && value !== '', 'a name to store commands under'],
  attempts: [(value) => isCount(value) || value === Infinity, 'a whole number, at least 1'],
  backoff: [(value) => isDuration(value) || typeof value === 'function', 'milliseconds or a function'],
  timeout: [
    (value) => value === undefined || (isDuration(value) && value !== 0),
    'milliseconds, up to 24 days',
  ],
  context: [
    (value) => Array.isArray(value) && value.every((key) => typeof key === 'string'),
    'a list of keys',
  ],
  priority: [
    (value) => value === undefined || (Number.isInteger(value) && Math.abs(value as number) <= 5),
    'a whole number from -5 to 5',
  ],
  queue: [(value) => value === undefined || isQueueName(value), 'a name of 1 to 100 characters'],
  version: [isCount, 'a whole number, at least 1'],
  migrate: [(value) => value === undefined || typeof value === 'function', 'a function'],
};

export const persistenceDefaults: PersistenceOptions = {
  name: '',
  attempts: 3,
  backoff: 500,
  timeout: undefined,
  context: [],
  priority: undefined,
  queue: undefined,
  version: 1,
  migrate: undefined,
};

const localKey = shared('samu.localKey', () => createSlot<string>());

/** On the instance that a saga builds for a hook, the key that the step's `run` had. */
export const runKey = shared('samu.runKey', () => createSlot<string>());

/**
 * What `this.idempotencyKey` gives, also for a service without `persistence`, as most steps of a saga are.
 * Each hook of a saga's step has a key of its own, and gets that of the step itself with `'run'`.
 */
export function idempotencyKeyOf(service: Typed, of?: 'run'): string {
  return (
    (of === 'run' ? runKey.get(service) : undefined) ??
    runnerOf(service as Service)?.idempotencyKey ??
    localKey.get(service) ??
    localKey.set(service, keyInStep(service as Service) ?? crypto.randomUUID())
  );
}

/** The classes that `use` made when it was given a name, numbered in the order in which they were made. */
const named = shared('samu.named', () => Object.assign(new WeakMap<object, number>(), { count: 0 }));

/** When a class was given its name. A copy from a later bundle or reload has a higher number, and a subclass the same. */
export function editionOf(serviceClass: object | null): number {
  if (!serviceClass) return 0;
  return named.get(serviceClass) ?? editionOf(Object.getPrototypeOf(serviceClass) as object | null);
}

/** Whether a class has its name from another class that a user wrote, and not from a `use` of its own. */
export function inheritsName(serviceClass: object): boolean {
  if (named.has(serviceClass)) return false;
  const parent = Object.getPrototypeOf(serviceClass) as { name: string };
  // The classes that `use`, `attributes` and the like make have no name, or their parent's.
  const isDeclared = ![(Object.getPrototypeOf(parent) as typeof parent).name, ''].includes(parent.name);
  return isDeclared || inheritsName(parent);
}

/** Lets a runtime store a service and run it later. Called directly, the service runs in place as before. */
export const persistence: Plugin<PersistenceOptions, PersistenceTypes> = definePlugin({
  name: 'persistence',
  defaults: persistenceDefaults,
  types: {} as PersistenceTypes,

  mixin: (Base) =>
    class extends Base implements PersistenceMembers {
      // Not an option of the execution, because making a signal costs more than the rest of a small step.
      override get signal(): AbortSignal | undefined {
        return runnerOf(this)?.signal ?? super.signal;
      }

      get idempotencyKey(): string {
        return idempotencyKeyOf(this);
      }
    },

  configure(serviceClass, options, given) {
    if (given.name !== undefined) named.set(serviceClass, ++named.count);
    for (const [option, [isValid, expected]] of Object.entries(RULES)) {
      if (isValid(options[option as keyof PersistenceOptions])) continue;
      throw new UsageError(
        'INVALID_ARGUMENT',
        `${serviceClass.name} needs persistence's '${option}' to be ${expected}.`,
      );
    }
  },
});
