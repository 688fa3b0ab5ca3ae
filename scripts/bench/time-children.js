// Times one parent with no-op children, from `start` to its end. Arguments: backend and number of children.
import { mkdtempSync, rmSync } from 'node:fs';
import { children, createRuntime, persistence, stateMachine } from '../../dist/packages/runtime/index.js';
import { sqlite } from '../../dist/packages/sqlite/index.js';
import { attr, Service } from './samu.js';

const [kind, size] = process.argv.slice(2);
const count = Number(size);

class Child extends Service.use(persistence, { name: 'child' }).attributes({ n: attr() }) {
  run() {
    return this.n;
  }
}

class Parent extends Service.use(stateMachine, { states: ['finish'], data: { count: 0, sum: 0 } })
  .use(children)
  .use(persistence, { name: 'parent' }) {
  start() {
    for (let n = 0; n < count; n++) this.perform(Child, { n });
    this.markAs('finish', {}, { after: 'children' });
  }
  childCompleted({ result }) {
    this.update({ count: this.data.count + 1, sum: this.data.sum + result });
  }
  finish() {
    this.complete(this.data.sum);
  }
}

// Beside the project, and not in the system's temporary folder, which may be in memory.
const folder = mkdtempSync('node_modules/.bench-');
const runtime = createRuntime({
  backend: kind === 'sqlite' ? sqlite(`${folder}/bench.db`) : undefined,
  services: [Parent, Child],
});
await runtime.list();
runtime.work({ concurrency: 100 });

const began = performance.now();
const { data } = await runtime.wait((await runtime.start(Parent)).id);
const seconds = (performance.now() - began) / 1000;
if (data.count !== count || data.sum !== (count * (count - 1)) / 2)
  throw new Error('The parent missed a child.');

await runtime.close();
rmSync(folder, { recursive: true });
console.log(
  JSON.stringify({ value: count / seconds, seconds, peakMB: process.resourceUsage().maxRSS / 1024 }),
);
