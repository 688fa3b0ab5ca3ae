// Milliseconds from starting one command on an idle system until the caller has its result.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Queue, QueueEvents, Worker } from 'bullmq';
import { median } from '../median.js';
import { Child, createRuntime, redis, services, sqlite } from './family.js';
import { onRedis, scratch } from './measure.js';

const kind = process.argv[2];

async function measure(runOne) {
  const times = [];
  for (let n = 0; n < 300; n++) {
    await sleep(10);
    const began = performance.now();
    if ((await runOne(n)) !== n) throw new Error('The result is wrong.');
    times.push(performance.now() - began);
  }
  await sleep(2000);
  const before = process.cpuUsage();
  await sleep(5000);
  const { user, system } = process.cpuUsage(before);
  return { value: median(times.slice(100)), cold: times[0], idleCpuPercent: (user + system) / 50_000 };
}

async function measureSamu(backend) {
  const runtime = createRuntime({ backend, services });
  runtime.work();
  const figures = await measure(
    async (n) => (await runtime.wait((await runtime.start(Child, { n })).id)).result,
  );
  await runtime.close();
  return figures;
}

async function measureBullMQ(port) {
  const connection = { host: '127.0.0.1', port };
  const parts = [
    new Queue('one', { connection }),
    new QueueEvents('one', { connection }),
    new Worker('one', async ({ data }) => data.n, { connection }),
  ];
  await Promise.all(parts.map((part) => part.waitUntilReady()));
  const figures = await measure(async (n) => {
    const [[{ returnvalue }]] = await Promise.all([once(parts[1], 'completed'), parts[0].add('job', { n })]);
    return returnvalue;
  });
  await Promise.all(parts.map((part) => part.close()));
  return figures;
}

if (kind === 'sqlite') console.log(JSON.stringify(await measureSamu(sqlite(`${scratch()}/bench.db`))));
else await onRedis(({ url, port }) => (kind === 'redis' ? measureSamu(redis(url)) : measureBullMQ(port)));
