import type { Backend } from '../../runtime/index.js';
import { childCases } from './children.js';
import { controlCases } from './control.js';
import { Rig, type Cases } from './rig.js';
import { stepCases } from './steps.js';
import { storeCases } from './store.js';
import { valueCases } from './values.js';
import { workerCases } from './workers.js';

export interface ConformanceCase {
  readonly name: string;
  /** Rejects if the backend does not conform. */
  readonly run: () => Promise<void>;
}

export interface ConformanceOptions {
  /** Milliseconds after which a case that has not ended fails. The default is 60,000. */
  readonly timeout?: number | undefined;
}

const cases: Cases = {
  ...storeCases,
  ...stepCases,
  ...childCases,
  ...controlCases,
  ...valueCases,
  ...workerCases,
};

/**
 * What every backend must do, as cases for any test runner. `createBackend` is called once for each case, and
 * has to give an empty store. A case connects to it several times, as several processes would.
 */
export function conformance(
  createBackend: () => Backend | Promise<Backend>,
  { timeout = 60_000 }: ConformanceOptions = {},
): ConformanceCase[] {
  return Object.entries(cases).map(([name, body]) => ({
    name,
    run: async () => new Rig(await createBackend()).run(body, timeout),
  }));
}
