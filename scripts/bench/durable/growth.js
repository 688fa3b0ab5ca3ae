// Seconds for work whose cost should grow no faster than its size, on Redis. The arguments are its kind and its size.
import { children, persistence, stateMachine } from '../../../dist/packages/runtime/index.js';
import { attr, Service } from '../samu.js';
import { Child, createRuntime, redis } from './family.js';
import { onRedis } from './measure.js';

const [kind, size] = [process.argv[2], Number(process.argv[3])];
const CHILDREN = 1000;

/** It keeps a table of `size` entries in its data, which is stored again whenever a child is counted. */
class Keeper extends Service.use(stateMachine, { states: ['finish'], data: { table: [], count: 0 } })
  .use(children)
  .use(persistence, { name: 'keeper' })
  .attributes({ size: attr() }) {
  start() {
    for (let n = 0; n < CHILDREN; n++) this.perform(Child, { n });
    const table = Array.from({ length: this.size }, (_, n) => ({ id: n, name: `Row ${n}` }));
    this.markAs('finish', { table }, { after: 'children' });
  }
  childCompleted() {
    this.update({ count: this.data.count + 1 });
  }
  finish() {
    this.complete(this.data.count + this.data.table.length);
  }
}

/** Each prepares, and gives the work to time. */
const kinds = {
  /** Reads are answered in order, so the last wait, which is for a command that has ended, resolves once all are in place. */
  async waits(runtime) {
    const start = (n) => runtime.start(Child, { n }, { after: 1e9 });
    const started = await Promise.all(Array.from({ length: size }, (_, n) => start(n)));
    const last = await runtime.cancel((await start(0)).id);
    return async () => {
      for (const { id } of started) runtime.wait(id).catch(() => undefined);
      return (await runtime.wait(last.id)).state === 'cancelled';
    };
  },
  async data(runtime) {
    runtime.work({ concurrency: 100 });
    return async () =>
      (await runtime.wait((await runtime.start(Keeper, { size })).id)).result === CHILDREN + size;
  },
};

await onRedis(async ({ url }) => {
  const seconds = [];
  for (const prefix of ['cold', 'warm']) {
    const runtime = createRuntime({ backend: redis(url, { prefix }), services: [Keeper, Child] });
    await runtime.list();
    const work = await kinds[kind](runtime);
    const began = performance.now();
    if (!(await work())) throw new Error('The result is wrong.');
    seconds.push((performance.now() - began) / 1000);
    await runtime.close();
  }
  return { value: seconds[1], cold: seconds[0] };
});
