import type { Blueprint } from './blueprint.js';
import type { Dictionary } from './objects.js';
import type { Service } from './service.js';
import type { Outcome } from './types/outcome.js';
import type { Issue } from './types/schema.js';

/**
 * All that an instance knows, in one record of one shape. Every service class gives its instances
 * another shape, so fields on the service itself would each be read the slow way.
 */
export class State {
  /** What the schemas said, once they have been asked. */
  issues: readonly Issue[] | Promise<readonly Issue[]> | undefined;
  outcome: Outcome | undefined;
  promise: Promise<Service> | undefined;
  /** What plugins keep, by the index of each slot. */
  slots: unknown[] | undefined;
  hasBegun = false;
  isSync = false;
  isRunning = false;
  isExecuted = false;
  isHalted = false;
  isReturned = false;
  hasRun = false;

  /**
   * @param given The attributes as given, by index. Copies start from these.
   * @param values What the readers give: after defaults and schemas.
   */
  constructor(
    readonly service: Service,
    readonly serviceClass: object,
    public blueprint: Blueprint,
    readonly given: readonly unknown[],
    readonly values: unknown[],
    public options: Dictionary = blueprint.executeOptions,
  ) {}

  /** Keeps the attributes out of `JSON.stringify({ ...service })`. */
  toJSON(): undefined {
    return undefined;
  }
}

// The key is a string because V8 reads a symbol or a #field of many shapes much more slowly.
export interface Stateful {
  '~state': State;
}

export function ignore(): undefined {
  return undefined;
}

export function stateOf(service: object): State {
  return (service as Stateful)['~state'];
}

/** Data can have the key, but it cannot have a state that points back at itself. */
export function isService(value: unknown): value is Service {
  return (
    typeof value === 'object' && value !== null && (value as Partial<Stateful>)['~state']?.service === value
  );
}
