import { Service } from 'samu';
import { children, createRuntime, persistence, stateMachine } from 'samu/durable';

const tried = new Set();

class Flaky extends Service.attributes('key', 'at').use(persistence, { name: 'flaky', backoff: 1 }) {
  run() {
    if (tried.delete(this.key)) return new Map([['at', this.at]]);
    tried.add(this.key);
    throw new Error('Once more.');
  }
}

class Parent extends Service.use(stateMachine, { states: ['delegate'] })
  .use(children)
  .use(persistence, { name: 'parent' }) {
  start() {
    this.markAs('delegate', {}, { after: 5 });
  }
  delegate() {
    this.perform(Flaky, { key: crypto.randomUUID(), at: new Date(5) });
  }
  childCompleted({ result }) {
    this.complete(result.get('at').getTime());
  }
}

/** A command with a timer, a child and a retry. */
export async function runCommand(backend) {
  const runtime = createRuntime({ backend, services: [Parent, Flaky], logger: { warn() {}, error() {} } });
  try {
    runtime.work();
    const { state, result } = await runtime.wait((await runtime.start(Parent)).id);
    return [state, result];
  } finally {
    await runtime.close();
  }
}

export const checks = { memory: () => runCommand() };
