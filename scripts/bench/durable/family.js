// A parent that starts `count` children and adds up their results. A child waits `pause` milliseconds.
import { setTimeout as sleep } from 'node:timers/promises';
import { children, persistence, stateMachine } from '../../../dist/packages/runtime/index.js';
import { attr, Service } from '../samu.js';

export { redis } from '../../../dist/packages/redis/index.js';
export { createRuntime } from '../../../dist/packages/runtime/index.js';
export { sqlite } from '../../../dist/packages/sqlite/index.js';

export class Child extends Service.use(persistence, { name: 'child' }).attributes({
  n: attr(),
  pause: attr(),
}) {
  run() {
    return this.pause ? sleep(this.pause, this.n) : this.n;
  }
}

class Parent extends Service.use(stateMachine, { states: ['finish'], data: { count: 0, sum: 0 } })
  .use(children)
  .use(persistence, { name: 'parent' })
  .attributes({ count: attr(), pause: attr() }) {
  start() {
    const { count, pause } = this;
    for (let n = 0; n < count; n++) this.perform(Child, pause ? { n, pause } : { n });
    this.markAs('finish', {}, { after: 'children' });
  }
  childCompleted({ result }) {
    this.update({ count: this.data.count + 1, sum: this.data.sum + result });
  }
  finish() {
    this.complete(this.data.sum);
  }
}

export const services = [Parent, Child];

export const runFamily = async (runtime, count, pause) =>
  (await runtime.wait((await runtime.start(Parent, { count, pause })).id)).result;
