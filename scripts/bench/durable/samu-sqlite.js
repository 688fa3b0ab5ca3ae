import { createRuntime, runFamily, services, sqlite } from './family.js';
import { scratch, timeSum, warmUp } from './measure.js';

const count = Number(process.argv[2]);
const runtime = createRuntime({ backend: sqlite(`${scratch()}/bench.db`), services });
await runtime.list();
runtime.work({ concurrency: 100 });
const run = (size) => runFamily(runtime, size);
await warmUp(run);
console.log(JSON.stringify(await timeSum(count, run)));
await runtime.close();
