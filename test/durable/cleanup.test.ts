import { attr, Service } from 'samu';
import { children, persistence, stateMachine } from 'samu/durable';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { stored, testRuntime } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { running, thrower } from '../support/services.js';

/** An order that charges, waits to be told to ship, and refunds as its cleanup. */
function shop({ ship = () => undefined, refund = (order) => order.complete(), ...more } = {}) {
  const log = [];
  class Order extends Service.use(children)
    .use(stateMachine, { states: ['ship', 'refund', 'confirm'], data: { charge: '' }, cleanup: 'refund' })
    .use(persistence, { name: 'order' })
    .attributes({ total: z.number().default(1) }) {
    start() {
      log.push(`charge${this.data.charge}`);
      this.markAs('ship', { charge: this.idempotencyKey });
    }
    ship() {
      return ship(this);
    }
    refund(why) {
      log.push({ ...why, isCharged: this.data.charge !== '' });
      return refund(this);
    }
    confirm({ state }) {
      log.push(`confirm ${state}`);
      this.complete('ignored');
    }
  }
  for (const [name, fn] of Object.entries(more))
    Order.prototype[name] = function (...args) {
      return fn(this, log, ...args);
    };
  return { log, Order };
}

async function started(services) {
  const { runtime } = testRuntime(services);
  const { id } = await runtime.start(services[0]);
  await runtime.advance();
  return { runtime, id };
}

describe('cleanup', () => {
  test.each([
    ['a failure', (order) => order.fail('gone', { status: 'lost' }), { status: 'lost', error: 'gone' }],
    ['the last attempt', thrower(new Error('away')), { status: 'error', error: new Error('away') }],
  ])('follows %s, once, and the command ends as it would have', async (_, ship, ending) => {
    const { log, Order } = shop({ ship });
    expect(await testRuntime([Order]).run()).toMatchObject({ state: 'failed', result: undefined, ...ending });
    expect(log).toEqual(['charge', { state: 'failed', from: 'ship', error: ending.error, isCharged: true }]);
  });

  test('does not follow a throw that is tried again', async () => {
    let outages = 2;
    const { log, Order } = shop({ ship: (order) => (outages-- > 0 ? thrower(1)() : order.complete()) });
    expect([(await testRuntime([Order]).run()).state, log]).toEqual(['complete', ['charge']]);
  });

  test('follows a cancel, may mark states and perform children, and hears none from before', async () => {
    const Slow = stored('slow').use(stateMachine);
    const Refund = running(() => 'refunded', stored('refund'));
    const { log, Order } = shop({
      ship: (order) => void order.perform(Slow),
      refund: (order) => (order.perform(Refund), order.markAs('confirm', {}, { after: 'children' })),
      childCompleted: (_, log, { result }) => void log.push(result),
      signalReceived: (order) => order.markAs('ship'),
    });
    const { runtime, id } = await started([Order, Slow, Refund]);
    await runtime.signal(id, 'astray');
    expect((await runtime.cancel(id)).state).toBe('refund');
    await runtime.cancel(id);
    expect(await runtime.wait(id)).toMatchObject({
      state: 'cancelled',
      progress: { total: 2, completed: 1, cancelled: 1 },
    });
    expect(log.slice(1)).toEqual([
      { state: 'cancelled', from: 'ship', error: undefined, isCharged: true },
      'refunded',
      'confirm cancelled',
    ]);
  });

  test("follows an ancestor's cancel, and its children outlive it", async () => {
    const Refund = running(() => log.push('refunded'), stored('refund'));
    const { log, Order } = shop({ refund: (order) => (order.perform(Refund), order.complete()) });
    class Parent extends Service.use(children).use(persistence, { name: 'parent' }) {
      start() {
        this.perform(Order);
      }
    }
    const { runtime, id } = await started([Parent, Order, Refund]);
    await runtime.cancel(id);
    await runtime.advance();
    expect([log.at(-1), (await runtime.get(id)).progress]).toEqual([
      'refunded',
      { total: 2, completed: 1, failed: 0, cancelled: 1 },
    ]);
  });

  test('sees what a step stored that was running at the cancel, though that completed the command', async () => {
    const { log, Order } = shop({
      async ship(order) {
        await runtime.cancel(id);
        order.update({ charge: '' });
        order.complete();
      },
    });
    const { runtime } = testRuntime([Order]);
    const { id } = await runtime.start(Order);
    expect([(await runtime.wait(id)).state, log[1]]).toMatchObject(['cancelled', { isCharged: false }]);
  });

  test('is left out by force, and for a child that was refused', async () => {
    const { log, Order } = shop();
    class Parent extends Service.use(children).use(persistence, { name: 'parent' }) {
      start() {
        this.perform(Order, { total: 'all' });
      }
    }
    const { runtime, id } = await started([Order, Parent]);
    expect((await runtime.cancel(id, { force: true })).state).toBe('cancelled');
    expect([(await runtime.wait((await runtime.start(Parent)).id)).state, log]).toEqual([
      'failed',
      ['charge'],
    ]);
  });

  test('that fails is gone on with by retry, and the next retry begins again', async () => {
    const broken = { ship: true, refund: true };
    const { log, Order } = shop({
      ship: (order) => (broken.ship ? order.fail('gone') : order.complete()),
      refund: (order) => (broken.refund ? order.fail('bank') : order.complete()),
    });
    const { runtime, run } = testRuntime([Order]);
    const first = await run();
    const again = async () => runtime.wait((await runtime.retry(first.id)).id);
    broken.ship = broken.refund = false;
    expect([first.error, (await again()).error]).toEqual(['bank', 'gone']);
    const last = await again();
    expect([last.state, log.map((each) => each.from ?? each)]).toEqual([
      'complete',
      ['charge', 'ship', 'ship', 'charge'],
    ]);
    expect(last.data.charge).not.toBe(first.data.charge);
  });

  test('follows a failure in place too', async () => {
    const { log, Order } = shop({ ship: (order) => order.fail('gone', { status: 'lost' }) });
    const order = new Order();
    while (!order.isEnded) await order.execute();
    expect([order.state, order.status, order.result, log[1].from]).toEqual([
      'failed',
      'lost',
      'gone',
      'ship',
    ]);
  });

  test('has to name a state', () => {
    expect(() => Service.use(stateMachine, { cleanup: 'refund' })).toThrow(misuse('UNKNOWN_STATE', 'refund'));
  });
});

describe('declared signals', () => {
  const Base = Service.use(stateMachine, {
    data: { heard: [] },
    signals: { bid: z.string().transform(Number) },
  });
  class Auction extends Base.use(stateMachine, { signals: { close: attr().default('now') } }).use(
    persistence,
    { name: 'auction' },
  ) {
    signalReceived(name, payload) {
      this.update({ heard: [...this.data.heard, payload] });
      if (name === 'close') this.complete();
    }
  }

  test('add up, are checked when they are sent, and are heard parsed', async () => {
    const { runtime, id } = await started([Auction]);
    await expect(runtime.signal(id, 'toString')).rejects.toEqual(misuse('UNKNOWN_SIGNAL', 'bid, close'));
    await expect(runtime.signal(id, 'bid', 5)).rejects.toMatchObject({
      code: 'INVALID_SIGNAL',
      issues: [{ path: [] }],
    });
    await runtime.signal(id, 'bid', '5');
    await runtime.signal(id, 'close');
    expect((await runtime.wait(id)).data.heard).toEqual([5, 'now']);
  });

  test.each([z.object({}), { bid: 'string' }, []])('are refused as %$', (signals) => {
    expect(() => Service.use(stateMachine, { signals })).toThrow(misuse('INVALID_ARGUMENT', 'signals'));
  });
});

test('a failed child cannot be retried alone once its parent cleans up or has begun again', async () => {
  let [isUp, charges] = [false, 0];
  const Charge = running(() => isUp && ++charges, stored('charge'));
  const { Order } = shop({
    ship: (order) => order.perform(Charge),
    refund: () => undefined,
    childCompleted: (order) => order.complete(),
    signalReceived: (order) => order.complete(),
  });
  const { runtime } = testRuntime([Order, Charge]);
  const { id } = await runtime.start(Order);
  await runtime.advance();
  isUp = true;
  const refusal = { code: 'NOT_RETRYABLE', message: expect.stringContaining('has given it up') };
  expect((await runtime.get(id)).state).toBe('refund');
  await expect(runtime.retry(`${id}.0`)).rejects.toMatchObject(refusal);
  await runtime.signal(id, 'refunded');
  expect((await runtime.wait(id)).state).toBe('failed');
  await runtime.retry(id);
  expect((await runtime.wait(id)).state).toBe('complete');
  await expect(runtime.retry(`${id}.0`)).rejects.toMatchObject(refusal);
  await runtime.advance();
  expect(charges).toBe(1);
});
