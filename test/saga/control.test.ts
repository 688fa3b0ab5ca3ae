// Waits, cancel, retry and parents.
import { Service } from 'samu';
import { children, idempotencyKeyOf, persistence, stateMachine, waitFor } from 'samu/durable';
import { each, parallel, pipeline, RollbackError, sleep, when } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { thrower } from '../support/services.js';
import { effects, named, sagaOf, stored, testRuntime } from './support.js';

async function started(services, input) {
  const { runtime } = testRuntime(services, { now: new Date(0) });
  const { id } = await runtime.start(services[0], input);
  await runtime.advance();
  return { runtime, id };
}

describe('waiting', () => {
  test('a sleep is a stored timer, whose function is asked once', async () => {
    const { log, step } = effects();
    const Saga = sagaOf(
      sleep(1000),
      sleep(({ until }) => log.push('asked') && until),
      step('a', () => 1),
      sleep(1),
    );
    const { runtime, id } = await started([Saga], { until: new Date(5000) });
    await runtime.advance(4999);
    expect([(await runtime.get(id)).state, log]).toEqual(['waiting', ['asked']]);
    expect([(await runtime.wait(id)).result, runtime.now, log]).toEqual([1, new Date(5001), ['asked', 'a']]);
  });

  test('each signal ends one wait, in order, with its parsed payload', async () => {
    const Saga = sagaOf(
      each('items', waitFor('n', z.string().transform(Number), { into: 'got' }), { concurrency: 2 }),
    );
    const { runtime, id } = await started([Saga], { items: [{}, {}, {}] });
    for (const text of ['1', '2', '3', '4']) await runtime.signal(id, 'n', text);
    expect((await runtime.wait(id)).result).toEqual([{ got: 1 }, { got: 2 }, { got: 3 }]);
    expect((await runtime.history(id)).map(({ event }) => event).join()).toBe(
      'created,signalled,signalled,signalled,skipped,ended',
    );
  });

  test('a signal that one wait rejects is kept for another of that name', async () => {
    const { runtime, id } = await started([
      sagaOf(waitFor('x', z.number(), { into: 'n' }), waitFor('x', z.string())),
    ]);
    for (const payload of ['second', 1]) await runtime.signal(id, 'x', payload);
    expect((await runtime.wait(id)).result).toEqual({ x: 'second' });
  });

  test('a signal that no step takes is refused when it is sent', async () => {
    const { runtime, id } = await started([sagaOf(waitFor('go', z.object({ by: z.string() })))]);
    await expect(runtime.signal(id, 'og')).rejects.toEqual(misuse('UNKNOWN_SIGNAL', 'go'));
    await expect(runtime.signal(id, 'go', { by: 1 })).rejects.toEqual(misuse('INVALID_SIGNAL', 'payload.by'));
    await runtime.advance();
    expect((await runtime.get(id)).state).toBe('waiting');
  });

  test('a timeout counts from the wait, and a signal at the last moment is in time', async () => {
    const { runtime, id } = await started([sagaOf(sleep(500), waitFor('go', undefined, { timeout: 1000 }))]);
    await runtime.advance(1499);
    await runtime.signal(id, 'go', 1);
    expect((await runtime.wait(id)).result).toEqual({ go: 1 });
  });

  test('a failure cuts short the waits beside it, and stays the outcome', async () => {
    const { log, step, Decline } = effects();
    const Saga = sagaOf(
      parallel(pipeline(step('a'), waitFor('go')), sleep(1e9), pipeline(sleep(5), Decline)),
    );
    const { runtime, id } = await started([Saga]);
    expect([(await runtime.wait(id)).status, runtime.now, log]).toEqual([
      'declined',
      new Date(5),
      ['a', 'undo a'],
    ]);
  });

  test('a timeout cuts short the one wait before it', async () => {
    const { runtime, id } = await started([
      sagaOf(parallel(waitFor('x'), waitFor('y', undefined, { timeout: 1000 }))),
    ]);
    expect((await runtime.wait(id)).status).toBe('timedOut');
  });

  test('a failure stops a child saga that waits beside it, as it does in place', async () => {
    const { log, step, Decline } = effects();
    const Saga = sagaOf(
      parallel(
        named(pipeline(step('a'), sleep(1e10), step('b')), { name: 'inner' }),
        pipeline(sleep(5), Decline),
      ),
    );
    await Saga.call();
    const { runtime, id } = await started([Saga]);
    expect([(await runtime.wait(id)).status, runtime.now, log]).toEqual([
      'declined',
      new Date(5),
      ['a', 'undo a', 'a', 'undo a'],
    ]);
  });

  test('in place it is an error that says what to do', async () => {
    const { log, step } = effects();
    await expect(sagaOf(step('a'), waitFor('go')).call()).rejects.toEqual(misuse('NEEDS_RUNTIME', "'go'"));
    expect(log).toEqual(['a', 'undo a']);
  });
});

describe('cancel', () => {
  test('before the first step needs no worker, and runs nothing', async () => {
    const { log, step } = effects();
    const Saga = sagaOf(step('a'));
    const { runtime } = testRuntime([Saga]);
    const { state } = await runtime.cancel((await runtime.start(Saga)).id);
    await runtime.advance();
    expect([state, log]).toEqual(['cancelled', []]);
  });

  test.each([Service, stored('b')])(
    'between attempts makes no further one, and recovers (%$)',
    async (Base) => {
      const { log, step } = effects();
      const recover = (_, error) => log.push(`recover ${error.name}`);
      const { runtime, id } = await started([
        sagaOf(
          step('a'),
          step('b', () => log.push('try') && thrower(1)(), { Base, recover }),
        ),
      ]);
      expect((await runtime.cancel(id)).state).toBe('unwinding');
      await runtime.cancel(id);
      expect([(await runtime.wait(id)).state, log]).toEqual([
        'cancelled',
        ['a', 'try', 'recover AbortError', 'undo a'],
      ]);
    },
  );

  test('with force unwinds nothing, here or below, also once unwinding has begun', async () => {
    const { log, step } = effects();
    const Inner = named(pipeline(step('b'), waitFor('go')), { name: 'inner' });
    const { runtime, id } = await started([sagaOf(step('a'), Inner)]);
    await runtime.cancel(id);
    expect(await runtime.cancel(id, { force: true })).toMatchObject({
      state: 'cancelled',
      progress: { cancelled: 1 },
    });
    await runtime.advance(1e6);
    expect(log).toEqual(['a', 'b']);
    await expect(runtime.cancel(id, { forse: true })).rejects.toEqual(misuse('UNKNOWN_OPTION'));
  });

  test('of a child step fails the saga, which unwinds', async () => {
    const { log, step } = effects();
    const { runtime, id } = await started([
      sagaOf(step('a'), named(pipeline(step('b'), waitFor('go')), { name: 'inner' })),
    ]);
    await runtime.cancel(`${id}.0`);
    expect([(await runtime.wait(id)).state, log]).toEqual(['failed', ['a', 'b', 'undo b', 'undo a']]);
  });
});

describe('retry', () => {
  test('runs only the hooks that failed, and then begins again with new keys', async () => {
    const { log, step } = effects();
    const broken = { refund: true, ship: true };
    const keys = [];
    const Pay = step('Pay', (service) => keys.push(idempotencyKeyOf(service)), {
      rollback: () => (broken.refund ? thrower(new Error('bank'))() : log.push('refund')),
    });
    const Saga = sagaOf(
      step('a'),
      Pay,
      step('ship', (service) => (broken.ship ? service.fail('no', { status: 'lost' }) : 1)),
    );
    const { runtime, run } = testRuntime([Saga]);
    const { id, error } = await run();
    expect(error).toBeInstanceOf(RollbackError);
    expect(error).toMatchObject({
      message: expect.stringContaining('Pay.rollback'),
      errors: [{ message: 'bank' }],
      cause: { outcome: { status: 'lost' } },
    });
    expect(log.splice(0)).toEqual(['a', 'Pay', 'ship', 'undo a']);

    broken.refund = broken.ship = false;
    expect((await runtime.retry(id)).state).toBe('unwinding');
    expect([(await runtime.wait(id)).status, log.splice(0)]).toEqual(['lost', ['refund']]);
    await runtime.retry(id);
    expect([(await runtime.wait(id)).state, log, new Set(keys).size]).toEqual([
      'complete',
      ['a', 'Pay', 'ship'],
      2,
    ]);
  });

  test("finishes a child's cleanup, whose failure is that of a rollback", async () => {
    const { log, step } = effects();
    let outages = 2;
    class Seat extends Service.use(stateMachine, { states: ['free'], cleanup: 'free' }).use(persistence, {
      name: 'seat',
    }) {
      free() {
        return outages-- > 0 ? this.fail('away') : this.complete(log.push('free'));
      }
    }
    const { runtime, id } = await started([sagaOf(step('a'), Seat)]);
    await runtime.cancel(id);
    const again = async () => runtime.wait((await runtime.retry(id)).id);
    expect((await runtime.wait(id)).error).toMatchObject({
      message: expect.stringContaining('Seat.rollback'),
      errors: ['away'],
    });
    expect([(await again()).state, (await again()).state, log]).toEqual([
      'failed',
      'cancelled',
      ['a', 'undo a', 'free'],
    ]);
  });

  test('of a child step is refused, since nothing would undo it', async () => {
    const { step } = effects();
    const { runtime, run } = testRuntime([sagaOf(step('a', () => false, { Base: stored('a') }))]);
    await expect(runtime.retry(`${(await run()).id}.0`)).rejects.toMatchObject({ code: 'NOT_RETRYABLE' });
  });
});

describe('a state machine that performs a saga', () => {
  function family() {
    const { log, step } = effects();
    const broken = { undo: false };
    const Saga = sagaOf(
      step('a', undefined, { rollback: () => (broken.undo ? thrower(1)() : log.push('undo a')) }),
      sleep(60_000),
      step('b'),
    );
    class Parent extends Service.use(children)
      .use(stateMachine, { states: ['end'] })
      .use(persistence, { name: 'parent' }) {
      start() {
        this.perform(Saga);
        this.markAs('end', {}, { after: 'children' });
      }
      signalReceived() {
        if (!broken.isMended) this.fail();
      }
      end() {
        this.complete();
      }
    }
    return { log, broken, services: [Parent, Saga] };
  }

  test('has one that was left running by a child begin again at a retry, though it still unwinds', async () => {
    const { log, broken, services } = family();
    class Middle extends Service.use(children).use(persistence, { name: 'middle' }) {
      start() {
        this.perform(services[1]);
        this.complete();
      }
    }
    class Top extends services[0].use(persistence, { name: 'top' }) {
      start() {
        this.perform(Middle);
      }
    }
    const { runtime, id } = await started([Top, Middle, services[1]]);
    broken.undo = true;
    await runtime.signal(id, 'fail');
    await runtime.advance();
    Object.assign(broken, { undo: false, isMended: true });
    await runtime.retry(id);
    await runtime.advance(1e6);
    expect(log).toEqual(['a', 'undo a', 'a', 'b']);
  });

  test('lets a rollback that failed be retried, though it is cancelled itself', async () => {
    const { log, broken, services } = family();
    const { runtime, id } = await started(services);
    broken.undo = true;
    await runtime.cancel(id);
    expect((await runtime.wait(`${id}.0`)).state).toBe('failed');
    broken.undo = false;
    await runtime.retry(`${id}.0`);
    expect([(await runtime.wait(`${id}.0`)).state, log]).toEqual(['cancelled', ['a', 'undo a']]);
    await expect(runtime.retry(`${id}.0`)).rejects.toMatchObject({ code: 'NOT_RETRYABLE' });
  });

  test('has it unwind when it is cancelled', async () => {
    const { log, services } = family();
    const { runtime, id } = await started(services);
    await runtime.cancel(id);
    await runtime.advance();
    expect([log, (await runtime.get(id)).progress.cancelled]).toEqual([['a', 'undo a'], 1]);
  });

  test.each([false, true])(
    'has it begin again at a retry, also while it still unwinds: %s',
    async (isSlow) => {
      const { log, broken, services } = family();
      const { runtime, id } = await started(services);
      broken.undo = isSlow;
      await runtime.signal(id, 'fail');
      await runtime.advance();
      Object.assign(broken, { undo: false, isMended: true });
      await runtime.retry(id);
      expect([(await runtime.wait(id)).state, log]).toEqual(['complete', ['a', 'undo a', 'a', 'b']]);
    },
  );
});

test('steps counts the items that have yet to reach a step, and blames no failure for a cancel', async () => {
  const { step } = effects();
  const Saga = sagaOf(
    each('none', step('Never')),
    each('items', pipeline(step('Item'), parallel(waitFor('go'), sleep(1e6)))),
  );
  const { runtime, id } = await started([Saga], { none: [], items: [{}, {}, {}] });
  const inner = async () => (await runtime.steps(id))[1].steps[0].steps;
  expect((await runtime.steps(id))[0].steps[0].state).toBe('skipped');
  expect((await inner())[0]).toMatchObject({
    state: 'pending',
    endedAt: undefined,
    counts: { done: 1, pending: 2 },
  });
  expect((await runtime.cancel(id)).isWindingDown).toBe(true);
  expect(await runtime.wait(id)).not.toHaveProperty('isWindingDown');
  expect((await inner())[1].steps.map(({ problem }) => problem)).toEqual(
    Array(2).fill('AbortError: The command was cancelled.'),
  );
});

test('steps tells how each step stands, with times and attempts', async () => {
  const { step, Decline } = effects();
  let outages = 1;
  const Flaky = step('Flaky', () => (outages-- > 0 ? thrower(new Error('away'))() : 1));
  const Saga = sagaOf(
    Flaky,
    when(() => false, step('Never')),
    each('items', step('Item', undefined, { Base: stored('item') })),
    waitFor('go', undefined, { timeout: 9000 }),
    Decline,
  );
  const { runtime } = testRuntime([Saga], { now: new Date(0) });
  const { id } = await runtime.start(Saga, { items: [{}, {}] });
  const states = async () => (await runtime.steps(id)).map(({ state }) => state).join();
  expect(await states()).toBe('pending,pending,pending,pending,pending');
  await runtime.advance();
  expect((await runtime.steps(id))[0]).toMatchObject({
    state: 'waiting',
    attempts: 1,
    until: new Date(500),
    problem: 'Error: away',
  });
  await runtime.advance(500);
  expect(await runtime.steps(id)).toMatchObject([
    { name: 'Flaky', state: 'done', attempts: 2, startedAt: new Date(0), endedAt: new Date(500) },
    { kind: 'when', state: 'skipped', steps: [{ state: 'skipped' }] },
    { name: 'items', items: 2, steps: [{ kind: 'child', name: 'item', counts: { done: 2 } }] },
    { kind: 'waitFor', name: 'go', state: 'waiting', until: new Date(9500), endedAt: undefined },
    { state: 'pending' },
  ]);
  await runtime.signal(id, 'go');
  await runtime.wait(id);
  expect(await states()).toBe('rolledBack,skipped,rolledBack,done,failed');
  expect(await runtime.steps(`${id}.0`)).toEqual([]);
});
