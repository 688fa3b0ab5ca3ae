import { setTimeout as sleep } from 'node:timers/promises';
import { attr, Service } from 'samu';
import { createRuntime, memory, persistence } from 'samu/durable';
import { each, pipeline, rollback } from 'samu/plugins';
import { createTestRuntime } from 'samu/testing';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { running } from '../support/services.js';

const logger = { warn: vi.fn(), error: vi.fn() };
const stored = (Base, options) => Base.use(persistence, { name: 'job', attempts: 3, backoff: 1, ...options });

/** A payment provider that does the work of each key once. */
const bank = { keys: new Set(), log: [] };
const once = (key, what) => void (bank.keys.has(key) || (bank.keys.add(key), bank.log.push(what)));
beforeEach(() => void Object.assign(bank, { keys: new Set(), log: [] }));

class Charge extends Service.use(persistence, { name: 'charge' }).attributes({
  item: attr().optional(),
  at: attr().default(Math.random),
}) {
  run() {
    once(this.idempotencyKey, `charge ${this.item?.id ?? this.item}`);
  }
}

class Refund extends Service.use(persistence, { name: 'refund' }) {
  run() {
    once(this.idempotencyKey, 'refund');
  }
}

/** A step that throws in its first `count` runs. */
const flaky = (count) => running(() => void (count-- > 0 && undefined.field));

async function finish(Job, attributes) {
  const runtime = createTestRuntime({ services: [Job], logger });
  const { id } = await runtime.start(Job, attributes);
  return { runtime, id, ...(await runtime.wait(id)) };
}

test('services that a step calls keep their keys, in whatever order, and whichever an attempt leaves out', async () => {
  const lists = [
    ['a', 'b', 'b'],
    ['c', 'b', 'b'],
    ['b', 'd', 'a', 'b', 'b'],
  ];
  const Job = running(async () => {
    const charge = (id) => sleep(0).then(() => Charge.call({ item: { id, loadedAt: Math.random() } }));
    await Promise.all(lists.shift().map(charge));
    if (lists.length > 0) throw new Error('again');
  }, stored(Service));
  await finish(Job);
  expect(
    bank.log
      .map((line) => line.at(-1))
      .sort()
      .join(''),
  ).toBe('abbbcd');
});

test('two commands never share a key', async () => {
  const Job = running(() => Charge.call({ item: 1 }), stored(Service));
  await Promise.all([finish(Job), finish(Job)]);
  expect(bank.log).toEqual(['charge 1', 'charge 1']);
});

test("a pipeline's step keeps its key though an earlier step gives it something else", async () => {
  await finish(
    stored(
      pipeline(
        running(() => ({ item: Math.random() })),
        Charge,
        Charge,
        flaky(2),
      ),
    ),
  );
  expect(bank.log).toHaveLength(2);
});

test('an item keeps its key though the list has changed', async () => {
  const lists = [
    ['a', 'b'],
    ['b', 'c'],
  ];
  await finish(
    stored(
      pipeline(
        running(() => ({ items: lists.shift() })),
        each('items', Charge),
        flaky(1),
      ),
    ),
  );
  expect(bank.log).toEqual(['charge a', 'charge b', 'charge c']);
});

class Pay extends Service {
  run = () => Charge.call({ item: 'card' });
  rollback = () => Refund.call();
}

class Refundable extends Charge.use(persistence, { name: 'refundable' }) {
  rollback() {
    once(`refund of ${this.idempotencyKey}`, 'refund');
  }
}

test.each([
  ['a step that has the key', Refundable],
  ['a step that calls what has it', Pay],
  ['a step of a nested pipeline', pipeline(Pay)],
])('%s is done again after it was rolled back, and one with no rollback is not', async (_what, Step) => {
  const { state } = await finish(stored(pipeline(Charge, Step, flaky(2))), { item: 'card' });
  expect([state, ...bank.log.map((line) => line.split(' ')[0])].join(' ')).toBe(
    'complete charge charge refund charge refund charge',
  );
});

test('and so is a service with the rollback plugin, sync or not, also after retry()', async () => {
  for (const call of ['call', 'callSync']) {
    const Ship = flaky(3);
    class Order extends Service.use(rollback) {
      run = () => (Charge.callSync({ item: 1 }), Ship.callSync());
      rollback = () => Refund.callSync();
    }
    const { runtime, id } = await finish(running(() => Order[call](), stored(Service)));
    expect((await runtime.wait((await runtime.retry(id)).id)).state).toBe('complete');
    expect(bank.log.splice(0)).toEqual([...Array(3).fill(['charge 1', 'refund']).flat(), 'charge 1']);
  }
});

test('a rollback is remembered though its worker dies before the attempt is committed', async () => {
  let hangs = true;
  class First extends Service {
    run() {}
    rollback = () => (hangs ? new Promise(() => (hangs = false)) : undefined);
  }
  const Job = stored(pipeline(First, Pay, flaky(1)));
  const runtime = createRuntime({ services: [Job], logger });
  onTestFinished(() => runtime.close({ timeout: 0 }));
  const worker = runtime.work({ lease: 200 });
  const { id } = await runtime.start(Job);
  await vi.waitUntil(() => !hangs);
  await worker.stop({ timeout: 0 });
  runtime.work();
  await runtime.wait(id);
  expect(bank.log).toEqual(['charge card', 'refund', 'charge card']);
});

test('an attempt that heeds its timeout rolls back before the next begins', async () => {
  let runs = 0;
  const Slow = running(({ signal }) => runs++ > 0 || sleep(60_000, true, { signal }));
  class Careful extends Pay {
    rollback = () => sleep(50).then(() => Refund.call());
  }
  expect((await finish(stored(pipeline(Careful, Slow), { timeout: 500 }))).state).toBe('complete');
  expect(bank.log).toEqual(['charge card', 'refund', 'charge card']);
});

test('what outlives its step is no part of it', async () => {
  let later;
  const Checkout = pipeline(
    Pay,
    running(() => false),
  );
  const Job = running(() => {
    later ??= sleep(50).then(() => Checkout.call());
    throw new Error('gone');
  }, stored(Service));
  const { runtime, id } = await finish(Job);
  await runtime.retry(id);
  await later;
  expect(bank.log).toEqual(['charge card', 'refund']);
});

const CHARGED_AGAIN = ['charge card', 'refund', 'charge card'];

test('a command that rolls itself back has a new key too', async () => {
  const Ship = flaky(1);
  class Job extends stored(Service.use(rollback)) {
    run = () => (once(this.idempotencyKey, 'charge card'), Ship.call());
    rollback = () => once(`refund of ${this.idempotencyKey}`, 'refund');
  }
  await finish(Job);
  expect(bank.log).toEqual(CHARGED_AGAIN);
});

test('a step that around runs again does what it rolled back', async () => {
  const Job = stored(pipeline(Pay, flaky(1)));
  const runtime = createTestRuntime({ services: [Job], logger });
  runtime.work({ around: (step) => step().catch(step) });
  await runtime.wait((await runtime.start(Job)).id);
  expect(bank.log).toEqual(CHARGED_AGAIN);
});

test('a pipeline that a step has called again is not done a third time by the next attempt', async () => {
  const [Checkout, After] = [pipeline(Pay, flaky(1)), flaky(1)];
  const run = () =>
    Checkout.call()
      .catch(() => Checkout.call())
      .then(() => After.call());
  expect([(await finish(running(run, stored(Service)))).state, bank.log]).toEqual([
    'complete',
    CHARGED_AGAIN,
  ]);
});

test('a rollback that throws fails the command at once, where it has keys, and retry goes on', async () => {
  class Stuck extends Pay {
    rollback = () => Promise.reject(new Error('503'));
  }
  const { runtime, id, error } = await finish(stored(pipeline(Stuck, flaky(1))));
  expect([error.name, bank.log]).toEqual(['RollbackError', ['charge card']]);
  expect((await runtime.wait((await runtime.retry(id)).id)).state).toBe('complete');

  class Keyless extends Stuck {
    run = () => true;
  }
  expect((await finish(stored(pipeline(Keyless, flaky(1))))).state).toBe('complete');
});

test('and so does one that is cut short', async () => {
  const hang = vi.fn(() => new Promise(() => undefined));
  class Stuck extends Pay {
    rollback = hang;
  }
  const Job = stored(pipeline(Stuck, flaky(1)));
  const runtime = createRuntime({ services: [Job], logger });
  onTestFinished(() => runtime.close({ timeout: 0 }));
  const worker = runtime.work({ lease: 200 });
  const { id } = await runtime.start(Job);
  await vi.waitUntil(() => hang.mock.calls.length);
  await worker.stop({ timeout: 0 });
  runtime.work();
  expect([(await runtime.wait(id)).error.message, bank.log]).toEqual([
    expect.stringContaining('cut short'),
    ['charge card'],
  ]);
});

test('a cancelled pipeline still rolls back after its runtime has closed', async () => {
  const late = {};
  const Job = stored(
    pipeline(
      Pay,
      running(() => new Promise((resolve) => (late.resolve = resolve))),
    ),
  );
  const runtime = createRuntime({ services: [Job], logger });
  runtime.work();
  const { id } = await runtime.start(Job);
  await vi.waitUntil(() => late.resolve);
  await runtime.cancel(id);
  await runtime.close();
  late.resolve(false);
  await vi.waitFor(() => expect(bank.log).toEqual(['charge card', 'refund']));
});

test('a rollback that has ended well leaves no doubt, though its step goes on and is lost', async () => {
  const [Checkout, backend, runs] = [pipeline(Pay, flaky(1)), memory(), []];
  const Job = running(async () => {
    await Checkout.call().catch(() => sleep(20).then(() => new Promise(() => runs.push('hangs'))));
  }, stored(Service));
  const runtime = createRuntime({ backend, services: [Job], logger });
  onTestFinished(() => runtime.close({ timeout: 0 }));
  runtime.work();
  const { id } = await runtime.start(Job);
  await vi.waitUntil(() => runs.length);
  // As when the lease of a dead worker runs out.
  await (await backend.connect({ now: Date.now })).seize(id, { revision: 'lost', until: 1 });
  expect([(await runtime.wait(id)).state, bank.log]).toEqual(['complete', CHARGED_AGAIN]);
  expect((await runtime.history(id)).map(({ event }) => event)).toContain('crashed');
});
