// One parent and its children. The arguments are their number, and how many ended commands the store holds already.
import { createRuntime, runFamily, services } from './family.js';
import { coldAndWarm, fillApart, onBackend } from './measure.js';

const [count, ended] = [Number(process.argv[2]), Number(process.argv[3] ?? 0)];

await onBackend('postgres', async (backend, { url }) => {
  if (ended > 0) await fillApart('postgres', url, 'ended', ended);
  const runtime = createRuntime({ backend, services });
  await runtime.list();
  runtime.work({ concurrency: 100 });
  return coldAndWarm(count, (size) => runFamily(runtime, size)).finally(() => runtime.close());
});
