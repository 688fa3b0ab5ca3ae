import { shared } from './copies.js';
import { misuse } from './errors.js';
import { isService, stateOf, type State } from './state.js';
import type { Outcome } from './types/outcome.js';

export const Settlement = shared(
  'samu.Outcome',
  () =>
    class Settlement {
      declare readonly isSuccess: boolean;
      declare readonly isFailure: boolean;
      declare readonly status: string;
      declare readonly result: unknown;

      constructor(isSuccess: boolean, status: string, result: unknown) {
        this.isSuccess = isSuccess;
        this.isFailure = !isSuccess;
        this.status = status;
        this.result = result;
      }
    },
);

export function createOutcome(isSuccess: boolean, result: unknown, status?: string): Outcome {
  return new Settlement(isSuccess, status ?? (isSuccess ? 'success' : 'failure'), result) as Outcome;
}

/** The outcome that a value stands for, when `run` returns it or `setResult` is given it. */
export function toOutcome(state: State, value: unknown): Outcome {
  if (value instanceof Settlement) return value as Outcome;
  if (!isService(value)) return createOutcome(value !== false && value !== null, value);
  const { isExecuted, outcome } = stateOf(value);
  if (isExecuted && outcome) return outcome;
  misuse('NOT_EXECUTED', state.service, `gave an unexecuted ${value.constructor.name}. Execute it first`);
}

export function setOutcome(state: State, outcome: Outcome): Outcome {
  if (state.isHalted || state.isExecuted) return outcome;
  state.isReturned = false;
  return (state.outcome = outcome);
}

export function requireOutcome({ outcome, service }: State): Outcome {
  return outcome ?? misuse('NOT_EXECUTED', service, 'has no outcome yet. Execute it first');
}
