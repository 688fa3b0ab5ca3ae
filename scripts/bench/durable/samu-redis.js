import { createRuntime, redis, runFamily, services } from './family.js';
import { onRedis, timeSum, warmUp } from './measure.js';

const count = Number(process.argv[2]);

await onRedis(async ({ url, memory, slowestMs }) => {
  const runtime = createRuntime({ backend: redis(url), services });
  await runtime.list();
  runtime.work({ concurrency: 100 });
  const run = (size) => runFamily(runtime, size);
  await warmUp(run);
  const before = await memory();
  const figures = await timeSum(count, run);
  const bytesPerChild = ((await memory()) - before) / count;
  await runtime.prune({ olderThan: 0 });
  await runtime.close();
  return { ...figures, bytesPerChild, slowestMs: await slowestMs() };
});
