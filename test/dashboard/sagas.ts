import { Service } from 'samu';
import { persistence, saga, stateMachine, waitFor } from 'samu/durable';
import { each, parallel, pipeline, when } from 'samu/plugins';
import { z } from 'zod';
import { HOSTILE, openRuntime, until } from './fixtures.js';

class Reserve extends Service.attributes('item') {
  run() {}
  rollback() {}
}

class Charge extends Service.attributes('refund') {
  run() {}
  rollback() {
    if (this.refund === 'throws') throw new Error(HOSTILE);
    if (this.refund === 'hangs') return new Promise(() => {});
  }
}

class Pack extends Service {
  run() {}
}

class Ship extends Service.use(persistence, { name: 'ship', attempts: 1 }).attributes('approval') {
  run() {
    if (this.approval.by === 'nobody') throw new Error('No courier');
  }
}

class Delivery extends pipeline(Ship) {}

export class Order extends pipeline(
  each('lines', Reserve),
  parallel(Charge, Pack),
  when(() => false, Pack),
  waitFor('approval', z.object({ by: z.string() }), { timeout: 86_400_000 }),
  Delivery,
)
  .use(saga)
  .use(persistence, { name: 'order', attempts: 2, backoff: 1 }) {}

export class Pair extends pipeline(parallel(waitFor('first'), waitFor(HOSTILE)))
  .use(saga)
  .use(persistence, { name: 'pair' }) {}

/** Its cleanup waits for ever. */
export class Tidy extends Service.use(stateMachine, { states: ['sweep'], cleanup: 'sweep' }).use(
  persistence,
  { name: 'tidy' },
) {
  start() {}
  sweep() {}
}

/** Its step does not heed a cancel. */
export class Stuck extends Service.use(stateMachine, { states: ['sweep'], cleanup: 'sweep' }).use(
  persistence,
  { name: 'stuck' },
) {
  static onStart = () => {};
  start() {
    Stuck.onStart();
    return new Promise(() => {});
  }
  sweep() {}
}

export const SAGAS = [Order, Pair, Tidy, Stuck];

export function openSagas(options = {}) {
  return openRuntime({ services: SAGAS, ...options });
}

export async function waiting(runtime, Saga = Order, attributes = { lines: [1, 2, 3], refund: 'works' }) {
  const { id } = await runtime.start(Saga, attributes);
  await until(runtime, id, ({ state }) => state === 'waiting');
  return id;
}
