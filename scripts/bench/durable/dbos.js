// The same work in DBOS. The arguments are `children` or `sagas`, how many to time, and how many run at a time.
// Workflows are called directly, which is its fastest way: a queue would add a poll and two writes to each.
import { DBOS } from '@dbos-inc/dbos-sdk';
import { coldAndWarm, onPostgres, sumOf } from './measure.js';

const [kind, count, atOnce] = [process.argv[2], Number(process.argv[3]), Number(process.argv[4])];

const child = DBOS.registerWorkflow(async (n) => n, { name: 'child' });

const parent = DBOS.registerWorkflow(
  async (size) => {
    let sum = 0;
    // A workflow has to start its children in a fixed order.
    for (let from = 0; from < size; from += atOnce) {
      const batch = Array.from({ length: Math.min(atOnce, size - from) }, (_, n) => child(from + n));
      for (const value of await Promise.all(batch)) sum += value;
    }
    return sum;
  },
  { name: 'parent' },
);

const saga = DBOS.registerWorkflow(
  async (first) => {
    let value = first;
    for (const amount of [1, 1, 1, 1, -4])
      value = await DBOS.runStep(async () => value + amount, { name: 'add' });
    return value;
  },
  { name: 'saga' },
);

await onPostgres(async (systemDatabaseUrl) => {
  const off = { runAdminServer: false, enableOTLP: false, tracingEnabled: false };
  DBOS.setConfig({ name: 'bench', systemDatabaseUrl, logLevel: 'error', ...off });
  await DBOS.launch();
  const run = kind === 'children' ? parent : (size) => sumOf(size, atOnce, saga);
  return coldAndWarm(count, run).finally(() => DBOS.shutdown());
});
