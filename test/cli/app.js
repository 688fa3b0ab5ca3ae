// The application that the tests point the command at.
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { attr, Service } from 'samu';
import { children, createRuntime, persistence, stateMachine } from 'samu/durable';
import { sqlite } from 'samu/sqlite';
import { z } from 'zod';

const named = (name) => Service.use(persistence, { name, attempts: 1 });

class Double extends named('double').attributes({ n: z.number() }) {
  run() {
    return this.n * 2;
  }
}

class Throw extends named('throw').attributes({ message: attr() }) {
  run() {
    throw new Error(this.message);
  }
}

class Gated extends named('gated').attributes({ file: attr() }) {
  async run() {
    console.log('at the gate');
    while (!existsSync(this.file)) await sleep(10);
    return 'through';
  }
}

class Approval extends named('approval').use(stateMachine, { states: [] }) {
  signalReceived(name, payload) {
    this.complete({ name, payload });
  }
}

class Family extends named('family')
  .use(stateMachine, { states: ['finish'] })
  .use(children)
  .attributes({ sizes: attr() }) {
  start() {
    const [size, ...sizes] = this.sizes;
    for (let n = 0; n < size; n++) {
      if (sizes.length > 0) this.perform(Family, { sizes });
      else this.perform(Approval, {});
    }
    this.markAs('finish', {}, { after: 'children' });
  }
  finish() {
    this.complete();
  }
}

class Values extends named('values') {
  run() {
    const [loop, shared] = [{}, { n: 1 }];
    loop.self = loop;
    return {
      map: new Map([[1n, new Set(['a'])]]),
      date: new Date(0),
      bytes: Buffer.from('hi'),
      absent: undefined,
      infinite: Infinity,
      loop,
      twice: [shared, shared],
      error: Object.assign(new RangeError('far', { cause: 'why' }), { code: 7 }),
    };
  }
}

export const services = [Double, Throw, Gated, Approval, Family, Values];

export function open(path) {
  return createRuntime({
    backend: sqlite(path),
    logger: { warn() {}, error() {} },
    services,
  });
}
