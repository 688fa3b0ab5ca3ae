import { Service } from 'samu';
import { children, createRuntime, persistence, stateMachine } from 'samu/durable';
import { onTestFinished } from 'vitest';

export const HOSTILE = `"'></title></textarea></pre><img src=x onerror=alert(1)><script>alert(2)</script>&amp;#?`;

const flow = (name, states = []) =>
  Service.use(stateMachine, { states, data: {} })
    .use(children)
    .use(persistence, { name, attempts: 2, backoff: 1 });

/** It waits for a signal, whose payload is its result. */
export class Approval extends flow('approval') {
  start() {}
  signalReceived(_name, payload) {
    this.complete(payload);
  }
}

export class Group extends flow('group', ['finish']).attributes('size', 'nested') {
  start() {
    for (let n = 0; n < this.size; n++) {
      if (this.nested) this.perform(Group, { size: this.nested });
      else this.perform(Approval);
    }
    this.markAs('finish', {}, { after: 'children' });
  }
  finish() {
    this.complete();
  }
}

export class Keeper extends flow(HOSTILE, [HOSTILE]).attributes('values') {
  start() {
    this.markAs(HOSTILE, this.values);
  }
  signalReceived() {}
}

export class Broken extends Service.use(persistence, { name: 'broken', attempts: 2, backoff: 1 }) {
  run() {
    throw new RangeError(HOSTILE);
  }
}

export function openRuntime(options = {}) {
  const logger = { warn() {}, error() {} };
  const runtime = createRuntime({ services: [Approval, Group, Keeper, Broken], logger, ...options });
  onTestFinished(() => runtime.close());
  return runtime;
}

export async function until(runtime, id, isReached) {
  for await (const snapshot of runtime.watch(id)) if (isReached(snapshot)) return snapshot;
  throw new Error(`${id} ended first.`);
}
