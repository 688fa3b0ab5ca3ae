import type { SagaStepState } from 'samu/durable';
import { markup, type Html } from './html.js';

/** Each has a word and a shape, so that none is told by colour alone. The shapes need no font. */
const STATES: Record<SagaStepState, readonly [label: string, path: string]> = {
  done: ['done', 'M7.5 12.5l3 3 6-7'],
  running: ['running', 'M10 8v8l6-4z'],
  waiting: ['waiting', 'M12 7v5l3.5 2'],
  failed: ['failed', 'M8.5 8.5l7 7m0-7l-7 7'],
  rollingBack: ['rolling back', 'M14 8v8l-6-4z'],
  rolledBack: ['rolled back', 'M10 7l-3 3 3 3m-3-3h6.5a3 3 0 0 1 0 6.5H12'],
  rollbackFailed: ['rollback failed', 'M12 7v6m0 4v.01'],
  cancelled: ['cancelled', 'M9 9h6v6H9z'],
  skipped: ['skipped', 'M8 12h8'],
  pending: ['not begun', ''],
};

export const STEP_STATES = Object.keys(STATES) as SagaStepState[];

export function labelOf(state: SagaStepState): string {
  return STATES[state][0];
}

export function iconOf(state: SagaStepState): Html {
  return markup`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><circle cx="12" cy="12" r="11"/><path d="${STATES[state][1]}"/></svg>`;
}
