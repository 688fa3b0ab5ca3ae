// Five steps that do nothing, as a saga or as a state machine. Each is started and awaited.
// The arguments are the kind, the backend, how many to time, and how many run at a time.
import { persistence, saga, stateMachine } from '../../../dist/packages/runtime/index.js';
import { attr, pipeline, Service } from '../samu.js';
import { createRuntime } from './family.js';
import { coldAndWarm, onBackend, sumOf } from './measure.js';

const [kind, place, count] = [process.argv[2], process.argv[3], Number(process.argv[4])];
const atOnce = Number(process.argv[5] ?? 100);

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
  const one = async (value) =>
    (await runtime.wait((await runtime.start(Command, { value })).id)).result.value;
  const { value, cold } = await coldAndWarm(count, (size) => sumOf(size, atOnce, one));
  await runtime.close();
  return { value, cold };
});
