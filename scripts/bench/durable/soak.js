// Steady work under retention: trees, limited commands, a schedule and a loop that sheds. It needs --expose-gc.
// The arguments are the backend and the seconds. It compares the most that the store and the heap hold in the last third with the middle third.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  children,
  limits,
  persistence,
  schedule,
  shedChildren,
  stateMachine,
} from '../../../dist/packages/runtime/index.js';
import { attr, Service } from '../samu.js';
import { Child, createRuntime, runFamily, services } from './family.js';
import { onBackend } from './measure.js';

const [place, seconds] = [process.argv[2], Number(process.argv[3])];

class Limited extends Service.use(persistence, { name: 'limited' })
  .attributes({ key: attr() })
  .use(limits, { concurrency: 2, by: ({ key }) => key }) {
  run() {
    return this.key % 10 > 0;
  }
}

class Loop extends Service.use(stateMachine, { states: [] })
  .use(children)
  .use(persistence, { name: 'loop' }) {
  start() {
    shedChildren(this);
    for (let n = 0; n < 5; n++) this.perform(Child, { n });
    this.markAs('start', {}, { after: 100 });
  }
}

await onBackend(place, async (backend, { bytes }) => {
  const runtime = createRuntime({
    backend,
    services: [...services, Limited, Loop],
    schedules: [schedule('tick', '* * * * * *', Child, { n: 0 })],
    retention: { complete: 5000, failed: 10_000 },
  });
  runtime.work({ concurrency: 50 });
  await runtime.start(Loop);
  const samples = [];
  const began = performance.now();
  for (let beat = 0; beat < seconds * 10; beat++) {
    await sleep(Math.max(0, began + beat * 100 - performance.now()));
    await Promise.all([
      runFamily(runtime, 9),
      ...Array.from({ length: 5 }, () => runtime.start(Limited, { key: beat })),
    ]);
    if (beat % 20 > 0) continue;
    globalThis.gc();
    const { due, running, waiting, heldBack, failed, complete } = await runtime.stats();
    const commands = due + running + waiting + heldBack + failed + complete;
    samples.push({
      commands,
      storeMB: (await bytes()) / 2 ** 20,
      heapMB: process.memoryUsage().heapUsed / 2 ** 20,
    });
    if (beat % 600 === 0) console.error(`${place}, minute ${beat / 600}:`, JSON.stringify(samples.at(-1)));
  }
  const minutes = (performance.now() - began) / 60_000;
  const ended = (await runtime.stats()).ends.reduce(
    (sum, { complete, failed }) => sum + complete + failed,
    0,
  );
  await runtime.close();
  const third = Math.floor(samples.length / 3);
  const most = (key, from) =>
    Math.max(...samples.slice(from * third, (from + 1) * third).map((sample) => sample[key]));
  const pairs = Object.keys(samples[0]).flatMap((key) => [
    [`${key}Middle`, most(key, 1)],
    [`${key}Last`, most(key, 2)],
  ]);
  return { value: ended, minutes, ...Object.fromEntries(pairs) };
});
