// 4,000 children that wait 10 ms, on some worker processes with a concurrency of 10 each.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createRuntime, redis, runFamily, services } from './family.js';
import { onRedis, timeSum } from './measure.js';

const COUNT = 4000;

if (process.send) {
  const runtime = createRuntime({ backend: redis(process.argv[2]), services });
  runtime.work({ concurrency: 10 });
  await runtime.list();
  process.once('disconnect', () => process.exit()).send('ready');
} else {
  await onRedis(async ({ url }) => {
    const workers = Array.from({ length: Number(process.argv[2]) }, () =>
      fork(new URL(import.meta.url), [url]),
    );
    await Promise.all(workers.map((worker) => once(worker, 'message')));
    const runtime = createRuntime({ backend: redis(url), services });
    await runtime.list();
    const rate = async () => (await timeSum(COUNT, () => runFamily(runtime, COUNT, 10))).value;
    const [cold, value] = [await rate(), await rate()];
    await Promise.all([runtime.close(), ...workers.map((worker) => (worker.kill(), once(worker, 'exit')))]);
    return { value, cold };
  });
}
