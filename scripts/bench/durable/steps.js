// Commands of five steps beside plain BullMQ jobs, each started and awaited by the process that also works.
// The arguments are `samu` or `bullmq`, how many are under way at once, and how many there are in all.
import { Queue, QueueEvents, Worker } from 'bullmq';
import { persistence, stateMachine } from '../../../dist/packages/runtime/index.js';
import { attr, Service } from '../samu.js';
import { createRuntime, redis } from './family.js';
import { onRedis, sumOf, timeSum, warmUp } from './measure.js';

const [kind, atOnce, count] = [process.argv[2], Number(process.argv[3]), Number(process.argv[4])];

class Five extends Service.use(stateMachine, { states: ['two', 'three', 'four', 'five'], data: { sum: 0 } })
  .use(persistence, { name: 'five' })
  .attributes({ n: attr() }) {
  start() {
    this.markAs('two', { sum: this.n - 3 });
  }
  two() {
    this.markAs('three', { sum: this.data.sum + 1 });
  }
  three() {
    this.markAs('four', { sum: this.data.sum + 1 });
  }
  four() {
    this.markAs('five', { sum: this.data.sum + 1 });
  }
  five() {
    this.complete(this.data.sum);
  }
}

async function openSamu({ url }) {
  const runtime = createRuntime({ backend: redis(url), services: [Five] });
  await runtime.list();
  runtime.work({ concurrency: 100 });
  return {
    close: () => runtime.close(),
    steps: 5,
    runOne: async (n) => (await runtime.wait((await runtime.start(Five, { n })).id)).result,
  };
}

/** In its favour, one listener serves all waits, where `waitUntilFinished` would cost each job a script more. */
async function openBullMQ({ port }) {
  const connection = { host: '127.0.0.1', port };
  const [queue, events, worker] = [
    new Queue('plain', { connection }),
    new QueueEvents('plain', { connection, lastEventId: '0-0' }),
    new Worker('plain', async ({ data }) => data.n, { connection, concurrency: 100 }),
  ];
  await Promise.all([queue, events, worker].map((part) => part.waitUntilReady()));
  const waiting = new Map();
  let started = 0;
  events.on(
    'completed',
    ({ jobId, returnvalue }) => (waiting.get(jobId)(returnvalue), waiting.delete(jobId)),
  );
  const runOne = (n) =>
    new Promise((resolve, reject) => {
      const jobId = `j${started++}`;
      waiting.set(jobId, resolve);
      queue.add('job', { n }, { jobId }).catch(reject);
    });
  return { steps: 1, runOne, close: () => Promise.all([queue, events, worker].map((part) => part.close())) };
}

await onRedis(async (server) => {
  const { steps, runOne, close } = await (kind === 'samu' ? openSamu : openBullMQ)(server);
  const run = (size) => sumOf(size, atOnce, runOne);
  const cold = await timeSum(count, run);
  await warmUp((size) => run(Math.min(size, 100 * atOnce)));
  const warm = await timeSum(count, run);
  await close();
  const each = ({ seconds }) => (1000 * seconds) / count;
  return atOnce === 1
    ? { value: each(warm), cold: each(cold) }
    : { value: steps * warm.value, cold: steps * cold.value };
});
