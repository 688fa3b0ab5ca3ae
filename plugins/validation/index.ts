import { createSlot, definePlugin, issuesOf, UsageError } from 'samu';
import type { Failure, Issue, Plugin, PluginTypes, Service } from 'samu';
import { prepare } from '../prepare/index.js';

/** A list of issues that `validate()` adds to. */
export interface Errors extends ReadonlyArray<Issue> {
  add(path: PropertyKey | readonly PropertyKey[], message: string): void;
}

export interface ValidationMembers {
  /** What the schemas and `validate()` found. */
  readonly errors: Errors;
  /** Checks without running. It throws if a schema or `validate()` is async. */
  isValid(): boolean;
  isValidAsync(): Promise<boolean>;
}

export interface ValidationTypes extends PluginTypes {
  readonly members: ValidationMembers;
  readonly outcomes: Failure<'invalid', Issue[]>;
}

type Validated = Service &
  ValidationMembers & { validate?(): unknown; '~within'?(fn: () => unknown): unknown };

const errorsSlot = createSlot<Errors>();

/** Calls `validate()` before `run`. Any entry in `this.errors` makes the outcome `'invalid'`. */
export const validation: Plugin<object, ValidationTypes> = definePlugin({
  name: 'validation',
  isGate: true,
  precedes: ['resultYielding', 'output'],
  types: {} as ValidationTypes,

  mixin: (Base) =>
    class extends Base implements ValidationMembers {
      get errors(): Errors {
        return errorsSlot.get(this) ?? resetErrors(this);
      }

      isValid(): boolean {
        const pending = issuesOf(this) instanceof Promise || check(this);
        if (!pending) return this.errors.length === 0;
        if (pending !== true) pending.catch(() => undefined);
        throw new UsageError(
          'NOT_SYNC',
          `${this.constructor.name} has an async validation. Await isValidAsync().`,
        );
      }

      async isValidAsync(): Promise<boolean> {
        await issuesOf(this);
        await prepare(this);
        await check(this);
        return this.errors.length === 0;
      }
    },

  before(service) {
    const pending = check(service);
    if (pending) return pending.then(() => failIfInvalid(service));
    return failIfInvalid(service);
  },

  // An error that `run` adds must not pass as a success.
  after: (service) => service.isSuccess && failIfInvalid(service),
});

/** `validate()` may trust the readers, so it is only called once every schema has passed. */
function check(service: Validated): Promise<unknown> | undefined {
  if (resetErrors(service).length > 0) return undefined;
  const validate = (): unknown => service.validate?.();
  const value = (service['~within'] ? service['~within'](validate) : validate()) as
    Partial<PromiseLike<unknown>> | undefined;
  return typeof value?.then === 'function' ? Promise.resolve(value) : undefined;
}

function failIfInvalid(service: Validated): Failure | undefined {
  return service.errors.length > 0 ? service.fail([...service.errors], { status: 'invalid' }) : undefined;
}

function resetErrors(service: Service): Errors {
  const found = issuesOf(service);
  const issues = found instanceof Promise ? [] : [...found];
  const add: Errors['add'] = (path, message) => {
    issues.push({ path: typeof path === 'object' ? [...path] : [path], message });
  };
  return errorsSlot.set(service, Object.defineProperty(issues, 'add', { value: add }) as Issue[] & Errors);
}
