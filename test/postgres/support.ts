import { Service } from 'samu';
import { createRuntime, persistence, stateMachine } from 'samu/durable';
import { postgres } from 'samu/postgres';
import { onTestFinished } from 'vitest';

export { NONE, put, row } from '../../packages/testing/conformance/store.js';

export const quiet = { warn() {}, error() {} };

export class Echo extends Service.attributes('value').use(persistence, { name: 'echo' }) {
  run() {
    return this.value;
  }
}

/** It completes at the signal 'end', with the names of those before. */
export class Listener extends Service.use(stateMachine, { states: [], data: { heard: [] } }).use(
  persistence,
  { name: 'listener' },
) {
  start() {}
  signalReceived(name) {
    if (name === 'end') this.complete(this.data.heard);
    else this.update({ heard: [...this.data.heard, name] });
  }
}

export function open(target, options, services = [Echo, Listener]) {
  const runtime = createRuntime({ backend: postgres(target, options), services, logger: quiet });
  onTestFinished(() => runtime.close({ timeout: 0 }));
  return runtime;
}

export async function connect(target, schema, now = Date.now) {
  const store = await postgres(target, { schema }).connect({ now, logger: quiet });
  onTestFinished(() => store.close());
  return store;
}

/** A client that is in a transaction, until the test ends it. */
export async function begin(pool, how = '') {
  const client = await pool.connect();
  onTestFinished(() => client.release(true));
  await client.query(`BEGIN ${how}`);
  return client;
}

export const lease = (revision = 'leased') => ({ revision, until: Date.now() + 3_600_000 });

export const range = (length) => [...Array(length).keys()];
