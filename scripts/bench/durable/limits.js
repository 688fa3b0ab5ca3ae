// 10,000 commands that do nothing, 100 at a time, each started and awaited. The arguments are the backend and the case:
// `none` has no limit, `keys` has a limit and a key for each command, and `held` has no limit, beside 100,000 that are held back.
// On Postgres, `vacuumed` is `held` after a vacuum.
import { setTimeout as sleep } from 'node:timers/promises';
import { limits, persistence } from '../../../dist/packages/runtime/index.js';
import { attr, Service } from '../samu.js';
import { createRuntime } from './family.js';
import { coldAndWarm, fillApart, onBackend, sumOf } from './measure.js';
import { Stuck, untilStuck } from './stuck.js';

const [place, kind] = process.argv.slice(2);
const held = kind === 'held' || kind === 'vacuumed' ? 100_000 : 0;

class Job extends Service.use(persistence, { name: 'job' }).attributes({ n: attr() }) {
  run() {
    return this.n;
  }
}

const Limited = Job.use(persistence, { name: 'limited' }).use(limits, { concurrency: 5, by: ({ n }) => n });

/** Per cent of one core, over 12 s, in which a gate that holds commands back checks its holders once. */
async function idleCpu() {
  const before = process.cpuUsage();
  await sleep(12_000);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 120_000;
}

await onBackend(place, async (backend, { url }) => {
  // One step runs all along in each case, so that only the commands that are held back differ.
  await fillApart(place, url, kind === 'vacuumed' ? kind : 'held', held);
  const Command = kind === 'keys' ? Limited : Job;
  const runtime = createRuntime({ backend, services: [Command, Stuck] });
  await runtime.list();
  runtime.work({ concurrency: 100 });
  await untilStuck(runtime, held);
  const one = async (n) => (await runtime.wait((await runtime.start(Command, { n })).id)).result;
  const { value, cold } = await coldAndWarm(10_000, (size) => sumOf(size, 100, one));
  const idle = kind === 'keys' || !process.argv.includes('idle') ? {} : { idleCpuPercent: await idleCpu() };
  await runtime.close({ timeout: 0 });
  return { value, cold, ...idle };
});
