// Plain jobs in graphile-worker, added at once, with its batching on. They have no parent, and no record is kept.
import { setTimeout as sleep } from 'node:timers/promises';
import { Logger, makeWorkerUtils, run } from 'graphile-worker';
import { coldAndWarm, onPostgres } from './measure.js';

await onPostgres(async (connectionString) => {
  const logger = new Logger(() => () => undefined);
  let onJob;
  const runner = await run({
    connectionString,
    logger,
    concurrency: 100,
    noHandleSignals: true,
    taskList: { add: ({ n }) => onJob(n) },
    preset: { worker: { localQueue: { size: 500 }, completeJobBatchDelay: 0, failJobBatchDelay: 0 } },
  });
  const utils = await makeWorkerUtils({ connectionString, logger });
  const isEmpty = async () =>
    (await utils.withPgClient((client) => client.query('SELECT FROM graphile_worker._private_jobs LIMIT 1')))
      .rowCount === 0;

  const work = async (size) => {
    let [done, sum] = [0, 0];
    const allRun = new Promise((resolve) => (onJob = (n) => void ((sum += n), ++done === size && resolve())));
    await utils.addJobs(Array.from({ length: size }, (_, n) => ({ identifier: 'add', payload: { n } })));
    await allRun;
    while (!(await isEmpty())) await sleep(2);
    return sum;
  };
  return coldAndWarm(Number(process.argv[2]), work).finally(() =>
    Promise.all([runner.stop(), utils.release()]),
  );
});
