// When a failed child may be retried without its parent, and what keeps one that undoes work. Each is judged by its effects.
import { definePlugin } from 'samu';
import { children, shedChildren, stateMachine } from 'samu/durable';
import { pipeline } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { effects, sagaOf, stored, testRuntime } from '../saga/support.js';
import { running, thrower } from '../support/services.js';

const refusal = (words) => ({ code: 'NOT_RETRYABLE', message: expect.stringContaining(words) });

const forgiving = definePlugin({
  name: 'forgiving',
  around: (service, next) => Promise.resolve(next()).then(() => service.succeed('forgiven')),
});

/** A command that fails until `isUp` is set, and counts its effects. */
function provider() {
  const seen = { isUp: false, effects: 0 };
  const Call = running(() => seen.isUp && ++seen.effects, stored('call', { queue: 'calls' }));
  return [seen, Call];
}

/** It performs `Child`, waits for it, and completes. */
function parentOf(Child, { name = 'parent', cleanup = undefined, ...methods } = {}) {
  class Parent extends stored(name, { queue: 'parents' })
    .use(stateMachine, { states: ['end', 'undo'], cleanup })
    .use(children) {
    start() {
      this.perform(Child);
      this.markAs('end', {}, { after: 'children' });
    }
    end() {
      this.complete();
    }
    undo() {
      this.complete();
    }
  }
  Object.assign(Parent.prototype, methods);
  return Parent;
}

describe("a child of a saga's step that has handled its failure", () => {
  async function started(toSteps) {
    const [seen, Call] = provider();
    const { log, step } = effects();
    const Collect = parentOf(Call, { childFailed() {}, rollback: () => void log.push('undo collect') });
    const Open = step('open', undefined, { Base: stored('open', { attempts: 2, backoff: () => 1000 }) });
    const { runtime } = testRuntime([sagaOf(...toSteps({ Open, Collect, seen })), Call]);
    const { id } = await runtime.start('saga');
    await runtime.advance();
    const [{ id: call }] = (await runtime.list({ name: 'call' })).items;
    seen.isUp = true;
    return { runtime, id, call, seen, log };
  }
  const Waits = class extends stored('waits').use(stateMachine, { states: [] }) {};
  const slowToUndo = (Open) => {
    let failures = 1;
    Open.prototype.rollback = () => failures-- > 0 && thrower(new Error('away'))();
    return Open;
  };

  test('can be retried while the saga goes forward', async () => {
    const { runtime, call, seen } = await started(({ Collect }) => [Collect, Waits]);
    await runtime.retry(call);
    await runtime.advance();
    expect(seen.effects).toBe(1);
  });

  test('cannot while the saga unwinds', async () => {
    const { runtime, id, call, log } = await started(({ Open, Collect }) => [
      slowToUndo(Open),
      Collect,
      running(() => false),
    ]);
    expect([(await runtime.get(id)).state, log]).toEqual(['unwinding', ['open', 'undo collect']]);
    await expect(runtime.retry(call)).rejects.toMatchObject(refusal('has given it up'));
  });

  test('cannot once the saga is cancelled, though no worker has seen that', async () => {
    const { runtime, id, call } = await started(({ Collect }) => [Collect, Waits]);
    await runtime.cancel(id);
    await expect(runtime.retry(call)).rejects.toMatchObject(refusal('has given it up'));
  });

  test('cannot after the saga has begun again', async () => {
    const { runtime, id, call, seen } = await started(({ Collect, seen }) => [
      Collect,
      running(() => seen.isUp),
    ]);
    await runtime.retry(id);
    expect((await runtime.wait(id)).state).toBe('complete');
    await expect(runtime.retry(call)).rejects.toMatchObject(refusal('has given it up'));
    await runtime.advance();
    expect(seen.effects).toBe(1);
  });

  test('cannot after its step was rolled back in a saga that then went on', async () => {
    const { runtime, id, call, log } = await started(({ Collect }) => [
      pipeline(
        Collect,
        running(() => false),
      ).use(forgiving),
    ]);
    expect([(await runtime.get(id)).state, log]).toEqual(['complete', ['undo collect']]);
    await expect(runtime.retry(call)).rejects.toMatchObject(refusal('has given it up'));
  });
});

describe('a child whose parent has yet to hear of its failure', () => {
  /** @param signals How many messages are ahead of the report. */
  async function unheard(services, signals = 0) {
    const { runtime } = testRuntime(services);
    const { id } = await runtime.start(services[0]);
    await runtime.pauseQueue('calls');
    await runtime.advance();
    await runtime.pauseQueue('parents');
    for (let left = signals; left > 0; left--) await runtime.signal(id, 'poke');
    await runtime.resumeQueue('calls');
    await runtime.advance();
    const [{ id: call }] = (await runtime.list({ name: 'call', state: 'failed' })).items;
    return { runtime, id, call };
  }

  test.each([
    ['the parent has a cleanup', (Call) => [parentOf(Call, { cleanup: 'undo' })]],
    [
      'a backlog hides the report',
      (Call) => [parentOf(Call, { cleanup: 'undo', signalReceived() {} })],
      1000,
    ],
    ['the parent is a step of a saga', (Call) => [sagaOf(parentOf(Call))]],
    [
      'a grandparent has a cleanup',
      (Call, Parent = parentOf(Call)) => [parentOf(Parent, { name: 'top', cleanup: 'undo' }), Parent],
    ],
  ])('cannot be retried if %s, and so has its effect once', async (_, toServices, signals = 0) => {
    const [seen, Call] = provider();
    const { runtime, id, call } = await unheard([...toServices(Call), Call], signals);
    seen.isUp = true;
    await expect(runtime.retry(call)).rejects.toMatchObject(refusal('has yet to hear'));
    await runtime.resumeQueue('parents');
    expect((await runtime.wait(id)).state).toBe('failed');
    await runtime.retry(id);
    expect([(await runtime.wait(id)).state, seen.effects]).toEqual(['complete', 1]);
  });

  test('can be retried once the parent has handled that', async () => {
    const [seen, Call] = provider();
    const { runtime, call } = await unheard([
      parentOf(Call, { cleanup: 'undo', childFailed() {}, end() {} }),
      Call,
    ]);
    await runtime.resumeQueue('parents');
    await runtime.advance();
    seen.isUp = true;
    await runtime.retry(call);
    expect((await runtime.wait(call)).result).toBe(1);
  });

  test('can be retried if the parent has completed, and so never will', async () => {
    const [seen, Call] = provider();
    const start = function () {
      this.perform(Call);
      this.complete();
    };
    const { runtime, call } = await unheard([parentOf(Call, { cleanup: 'undo', start }), Call]);
    seen.isUp = true;
    await runtime.retry(call);
    expect((await runtime.wait(call)).result).toBe(1);
  });
});

function orderOf(Refund, start) {
  const undo = function () {
    this.perform(Refund);
    this.complete();
  };
  return parentOf(Refund, { name: 'order', cleanup: 'undo', start, undo });
}

describe('a refund that a cleanup has started', () => {
  async function cleanedUp(Refund, more, start = () => undefined) {
    const Order = orderOf(Refund, start);
    const { runtime } = testRuntime([parentOf(Order, { name: 'top' }), Order, Refund, ...more]);
    const { id } = await runtime.start('top');
    await runtime.advance();
    return { runtime, id };
  }

  test('can be retried below commands that were cancelled', async () => {
    const [seen, Refund] = provider();
    const { runtime, id } = await cleanedUp(Refund, []);
    await runtime.cancel(id);
    await runtime.advance();
    seen.isUp = true;
    await runtime.retry(`${id}.0.0`);
    await runtime.advance();
    expect([seen.effects, (await runtime.get(`${id}.0`)).state]).toEqual([1, 'cancelled']);
  });

  test('can be retried after its parent has begun again', async () => {
    const [seen, Refund] = provider();
    const { runtime, id } = await cleanedUp(Refund, [], function () {
      return seen.isUp ? this.complete() : this.fail('no');
    });
    seen.isUp = true;
    await runtime.retry(id);
    expect((await runtime.wait(id)).state).toBe('complete');
    await runtime.retry(`${id}.0.0`);
    await runtime.advance();
    expect(seen.effects).toBe(1);
  });

  test.each([
    ['fails again', (order) => order.fail('no'), () => undefined, 2],
    ['is cancelled', () => undefined, (runtime, id) => runtime.cancel(id), 2],
    [
      'completes, and is cancelled',
      (order) => order.complete(),
      (runtime, id) => runtime.cancel(`${id}.0`),
      1,
    ],
    ['is cancelled by force', () => undefined, (runtime, id) => runtime.cancel(id, { force: true }), 0],
  ])('is left to run, short of force, if its parent begins again and %s', async (_, again, then, refunds) => {
    const [seen, Refund] = provider();
    let runs = 0;
    const Order = orderOf(Refund, function () {
      return ++runs === 1 ? this.fail('no') : again(this);
    });
    const { runtime } = testRuntime([parentOf(Order, { name: 'top' }), Order, Refund]);
    await runtime.pauseQueue('calls');
    const { id } = await runtime.wait((await runtime.start('top')).id);
    await runtime.retry(id);
    await runtime.advance();
    await then(runtime, id);
    await runtime.advance();
    seen.isUp = true;
    await runtime.resumeQueue('calls');
    await runtime.advance();
    const { due, waiting } = await runtime.stats();
    expect([seen.effects, due + waiting]).toEqual([refunds, 0]);
  });

  test.each([
    ['has handled its failure', { childFailed() {} }, '.0.0.0'],
    ['has failed with it', {}, '.0.0'],
  ])('has its own child run again if it %s', async (_, methods, path) => {
    const [seen, Call] = provider();
    const { runtime, id } = await cleanedUp(parentOf(Call, methods), [Call]);
    await runtime.cancel(id);
    await runtime.advance();
    seen.isUp = true;
    if (path === '.0.0')
      await expect(runtime.retry(`${id}.0.0.0`)).rejects.toMatchObject(refusal('Retry that one'));
    await runtime.retry(id + path);
    await runtime.advance();
    expect(seen.effects).toBe(1);
  });
});

test.each([
  [
    'refund',
    (seen, Refund) =>
      orderOf(Refund, function () {
        this.fail('no');
      }),
    '.0.0',
  ],
  [
    'rollback',
    (seen) => {
      const { step, Decline } = effects();
      const rollback = () => (seen.isUp ? ++seen.effects : thrower(new Error('away'))());
      return sagaOf(step('charge', undefined, { rollback }), Decline);
    },
    '.0',
  ],
])('shedding keeps a child with a failed %s until that has been retried', async (_, toChild, path) => {
  const [seen, Refund] = provider();
  const Child = toChild(seen, Refund);
  const signalReceived = function () {
    shedChildren(this);
  };
  const Loop = parentOf(Child, { childFailed() {}, end() {}, signalReceived });
  const { runtime } = testRuntime([Loop, Child, Refund]);
  const { id } = await runtime.start(Loop);
  const shed = async () => {
    await runtime.advance(3_600_000);
    await runtime.signal(id, 'shed');
    await runtime.advance();
    return (await runtime.children(id)).items.length;
  };
  expect(await shed()).toBe(1);
  seen.isUp = true;
  await runtime.retry(id + path);
  expect([await shed(), seen.effects]).toEqual([0, 1]);
});
