import { createSlot, definePlugin, UsageError, type Plugin, type PluginTypes } from 'samu';
import { runnerOf } from '../runner/index.js';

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
  /** Milliseconds before the second attempt, doubled for each later one up to an hour; or a function. */
  readonly backoff: number | ((failedAttempts: number) => number);
  /** Milliseconds after which a step's signal is aborted, and the attempt counts as a throw. */
  readonly timeout: number | undefined;
  /** The keys of the context to store, and to restore for the command and its descendants. */
  readonly context: readonly string[];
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
  version: [isCount, 'a whole number, at least 1'],
  migrate: [(value) => value === undefined || typeof value === 'function', 'a function'],
};

export const persistenceDefaults: PersistenceOptions = {
  name: '',
  attempts: 3,
  backoff: 500,
  timeout: undefined,
  context: [],
  version: 1,
  migrate: undefined,
};

const localKey = createSlot<string>();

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
        return (
          runnerOf(this)?.idempotencyKey ?? localKey.get(this) ?? localKey.set(this, crypto.randomUUID())
        );
      }
    },

  configure(serviceClass, options) {
    for (const [option, [isValid, expected]] of Object.entries(RULES)) {
      if (isValid(options[option as keyof PersistenceOptions])) continue;
      throw new UsageError(
        'INVALID_ARGUMENT',
        `${serviceClass.name} needs persistence's '${option}' to be ${expected}.`,
      );
    }
  },
});
