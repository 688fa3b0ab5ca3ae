import type { Backend, Store } from '../../runtime/index.js';
import { censusCases } from './census.js';
import { childCases } from './children.js';
import { cleanupCases } from './cleanup.js';
import { controlCases } from './control.js';
import { levelTwoCases } from './level-two.js';
import { limitCases } from './limits.js';
import { pauseCases, scheduleCases } from './operations.js';
import { orderCases } from './order.js';
import { pairCases } from './pairs.js';
import { retryAloneCases } from './retry-alone.js';
import { Rig, type Cases } from './rig.js';
import { sagaCancelCases } from './saga-cancels.js';
import { sagaCases } from './sagas.js';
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
  ...pairCases,
  ...sagaCases,
  ...sagaCancelCases,
  ...cleanupCases,
  ...scheduleCases,
  ...onlyIf('of level 2', ({ level }) => level === 2, {
    ...levelTwoCases,
    ...orderCases,
    ...limitCases,
    ...pauseCases,
  }),
  ...onlyIf('with a census', (store) => store.level === 2 && store.census !== undefined, {
    ...censusCases,
    ...retryAloneCases,
  }),
};

/** For a store that lacks an optional part, its cases pass with nothing checked, as their names say. */
function onlyIf(condition: string, holds: (store: Store) => boolean, optional: Cases): Cases {
  const guarded = Object.entries(optional).map(([name, body]): [string, typeof body] => [
    `if ${condition}: ${name}`,
    async (rig) => (holds(await rig.store()) ? body(rig) : undefined),
  ]);
  return Object.fromEntries(guarded);
}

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
