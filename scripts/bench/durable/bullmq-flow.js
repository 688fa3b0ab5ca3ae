// The same family as a BullMQ flow. With the argument `remove`, a child's job is deleted when it completes.
import { FlowProducer, Worker } from 'bullmq';
import { onRedis, timeSum, warmUp } from './measure.js';

const count = Number(process.argv[2]);
const opts = { removeOnComplete: process.argv[3] === 'remove' };

await onRedis(async ({ port, memory, slowestMs }) => {
  const connection = { host: '127.0.0.1', port };
  const producer = new FlowProducer({ connection });
  const collect = async (job) => Object.values(await job.getChildrenValues()).reduce((sum, n) => sum + n, 0);
  const worker = new Worker('family', async (job) => (job.name === 'child' ? job.data.n : collect(job)), {
    connection,
    concurrency: 100,
  });
  let finish;
  worker.on('completed', (job, sum) => job.name === 'parent' && finish(sum));
  const runFlow = (length) =>
    new Promise((resolve) => {
      finish = resolve;
      const children = Array.from({ length }, (_, n) => ({
        name: 'child',
        queueName: 'family',
        data: { n },
        opts,
      }));
      void producer.add({ name: 'parent', queueName: 'family', children });
    });

  await Promise.all([producer.waitUntilReady(), worker.waitUntilReady()]);
  await warmUp(runFlow);
  const before = await memory();
  const figures = await timeSum(count, runFlow);
  const bytesPerChild = ((await memory()) - before) / count;
  await Promise.all([worker.close(), producer.close()]);
  return { ...figures, bytesPerChild, slowestMs: await slowestMs() };
});
