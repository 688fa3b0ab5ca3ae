// One-step runs on OpenWorkflow's SQLite backend. In its favour, the runs are stored before the clock starts,
// and the worker is ticked without the pauses of its own loop.
import { setImmediate as breathe } from 'node:timers/promises';
import { OpenWorkflow } from 'openworkflow';
import { BackendSqlite } from 'openworkflow/sqlite';
import { scratch, timeSum, warmUp } from './measure.js';

const count = Number(process.argv[2]);
const backend = BackendSqlite.connect(`${scratch()}/bench.db`);
const client = new OpenWorkflow({ backend });
let [ran, sum] = [0, 0];
const workflow = client.defineWorkflow({ name: 'one-step' }, async ({ input, step }) => {
  const result = await step.run({ name: 'only' }, () => input.n);
  [ran, sum] = [ran + 1, sum + result];
  return result;
});
const worker = client.newWorker({ concurrency: 100 });

async function store(size) {
  [ran, sum] = [0, 0];
  for (let n = 0; n < size; n++) await workflow.run({ n });
}

async function finish(size) {
  while (ran < size) await worker.tick().then(() => breathe());
  return sum;
}

await warmUp((size) => store(size).then(() => finish(size)));
await store(count);
console.log(JSON.stringify(await timeSum(count, finish)));
await worker.stop();
await backend.stop();
