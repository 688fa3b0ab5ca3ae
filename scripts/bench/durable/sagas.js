// Five steps that do nothing, as a saga or as a state machine, 100 at a time. Each is started and awaited.
// The arguments are the kind, the backend, and how many to time.
import { persistence, saga, stateMachine } from '../../../dist/packages/runtime/index.js';
import { attr, pipeline, Service } from '../samu.js';
import { createRuntime } from './family.js';
import { onBackend, timeSum, warmUp } from './measure.js';

const [kind, place, count] = [process.argv[2], process.argv[3], Number(process.argv[4])];

class Machine extends Service.use(stateMachine, {
  states: ['second', 'third', 'fourth', 'fifth'],
  data: { value: 0 },
})
  .use(persistence, { name: 'machine' })
  .attributes({ value: attr() }) {
  start() {
    this.markAs('second', { value: this.value + 1 });
  }
  second() {
    this.markAs('third', { value: this.data.value + 1 });
  }
  third() {
    this.markAs('fourth', { value: this.data.value + 1 });
  }
  fourth() {
    this.markAs('fifth', { value: this.data.value + 1 });
  }
  fifth() {
    this.complete({ value: this.data.value - 4 });
  }
}

const adding = (amount) =>
  class Add extends Service.attributes({ value: attr() }) {
    run() {
      return { value: this.value + amount };
    }
    rollback() {}
  };

class Saga extends pipeline(...[1, 1, 1, 1, -4].map(adding))
  .use(saga)
  .use(persistence, { name: 'saga' }) {}

await onBackend(place, async (backend) => {
  const Command = kind === 'saga' ? Saga : Machine;
  const runtime = createRuntime({ backend, services: [Command] });
  await runtime.list();
  runtime.work({ concurrency: 100 });
  const run = async (size) => {
    let [next, sum] = [0, 0];
    const runInTurn = async () => {
      while (next < size) {
        const { result } = await runtime.wait((await runtime.start(Command, { value: next++ })).id);
        sum += result.value;
      }
    };
    await Promise.all(Array.from({ length: 100 }, runInTurn));
    return sum;
  };
  const cold = await timeSum(count, run);
  await warmUp(run);
  const warm = await timeSum(count, run);
  await runtime.close();
  return { value: warm.value, cold: cold.value };
});
