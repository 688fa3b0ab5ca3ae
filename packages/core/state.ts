import type { Blueprint } from './blueprint.js';
import type { Dictionary } from './objects.js';
import type { Service } from './service.js';
import type { Outcome } from './types/outcome.js';
import type { Issue } from './types/schema.js';

export const STATE = Symbol();

/**
 * All that an instance knows, in one record of one shape. Every service class gives its instances
 * another shape, so fields on the service itself would each be read the slow way.
 */
export interface State {
  readonly service: Service;
  readonly blueprint: Blueprint;
  /** The attributes as given, by index. Copies start from these. */
  readonly given: readonly unknown[];
  /** What the readers give: after defaults and schemas. */
  readonly values: unknown[];
  /** What the schemas said, once they have been asked. */
  issues: readonly Issue[] | Promise<readonly Issue[]> | undefined;
  options: Dictionary;
  outcome: Outcome | undefined;
  promise: Promise<Service> | undefined;
  slots: Map<object, unknown> | undefined;
  /** How many executions have begun. */
  count: number;
  isSync: boolean;
  isRunning: boolean;
  isExecuted: boolean;
  isHalted: boolean;
  isReturned: boolean;
  hasRun: boolean;
}

export function createState(
  service: Service,
  blueprint: Blueprint,
  given: unknown[],
  values: unknown[],
): State {
  return {
    service,
    blueprint,
    given,
    values,
    issues: undefined,
    options: blueprint.executeOptions,
    outcome: undefined,
    promise: undefined,
    slots: undefined,
    count: 0,
    isSync: false,
    isRunning: false,
    isExecuted: false,
    isHalted: false,
    isReturned: false,
    hasRun: false,
  };
}

export function stateOf(service: object): State {
  return (service as { [STATE]: State })[STATE];
}

export function isService(value: unknown): value is Service {
  return typeof value === 'object' && value !== null && STATE in value;
}
