// Seconds for a saga that runs a step for each item of a list, one at a time, first in a fresh process and then again.
// The arguments are the backend, the number of items, and `unwinds` for a last step that fails.
import { persistence, saga } from '../../../dist/packages/runtime/index.js';
import { attr, each, pipeline, Service } from '../samu.js';
import { createRuntime } from './family.js';
import { onBackend } from './measure.js';

const [place, count, unwinds] = [process.argv[2], Number(process.argv[3]), process.argv[4] === 'unwinds'];
let balance = 0;

class Take extends Service.attributes({ amount: attr() }) {
  run() {
    balance += this.amount;
    return { receipt: `receipt ${this.amount}` };
  }
  rollback() {
    balance -= this.amount;
  }
}

class Last extends Service {
  run() {
    return !unwinds;
  }
}

class Many extends pipeline(each('lines', Take), Last).use(saga).use(persistence, { name: 'many' }) {}

await onBackend(place, async (backend) => {
  const runtime = createRuntime({ backend, services: [Many] });
  await runtime.list();
  runtime.work();
  const lines = Array.from({ length: count }, (_, amount) => ({ amount }));
  const time = async () => {
    balance = 0;
    const began = performance.now();
    const { state } = await runtime.wait((await runtime.start(Many, { lines })).id);
    const expected = unwinds ? ['failed', 0] : ['complete', (count * (count - 1)) / 2];
    if (state !== expected[0] || balance !== expected[1]) throw new Error('The result is wrong.');
    return (performance.now() - began) / 1000;
  };
  const [cold, value] = [await time(), await time()];
  await runtime.close();
  return { value, cold };
});
