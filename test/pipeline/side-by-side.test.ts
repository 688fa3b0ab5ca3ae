import { Service } from 'samu';
import { stateMachine } from 'samu/durable';
import { each, parallel, pipeline, sleep } from 'samu/plugins';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { effects, sagaOf } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { running, thrower, tick } from '../support/services.js';

const after = (ticks, fn) => async (service) => {
  for (let left = ticks; left > 0; left--) await tick();
  return fn(service);
};

afterEach(() => vi.useRealTimers());

describe('parallel', () => {
  test('gives each branch the same scope, and merges in the order given', async () => {
    const { log, step } = effects();
    const Base = Service.attributes('n');
    const Slow = step(
      'slow',
      after(2, ({ n }) => ({ n: n + 1, slow: n })),
      { Base },
    );
    const Quick = step('quick', ({ n }) => ({ n: n + 2, quick: n }), { Base });
    expect(await pipeline(parallel(Slow, Quick)).unwrap({ n: 0 })).toEqual({ n: 2, slow: 0, quick: 0 });
    expect(log).toEqual(['quick', 'slow']);
  });

  test('waits for the others after a failure, and rolls back all that completed', async () => {
    const { log, step, Decline } = effects();
    const Flow = pipeline(
      step('a'),
      parallel(
        pipeline(step('b'), Decline),
        pipeline(
          step(
            'c',
            after(3, () => 1),
          ),
          step('d'),
        ),
      ),
      step('e'),
    );
    expect((await Flow.call()).status).toBe('declined');
    expect(log).toEqual(['a', 'b', 'undo b', 'c', 'd', 'undo d', 'undo c', 'undo a']);
  });

  test('ends with a throw before a failure, and otherwise with the first in the order given', async () => {
    const { step, Decline } = effects();
    const Late = step(
      'late',
      after(2, (service) => service.fail('late')),
    );
    const flow = await pipeline(parallel(Late, Decline)).call();
    expect([flow.result, flow.failedStep]).toEqual(['late', expect.any(Late)]);
    await expect(pipeline(parallel(Decline, step('b', after(1, thrower('boom'))))).call()).rejects.toBe(
      'boom',
    );
  });

  test('cuts short a sleep beside a failure, however deep', async () => {
    const { log, step, Decline } = effects();
    const flow = await pipeline(
      parallel(pipeline(step('a'), parallel(sleep(1e12))), running(after(2, () => Decline.call()))),
    ).call();
    expect([flow.status, flow.failedStep.status, log]).toEqual(['declined', 'declined', ['a', 'undo a']]);
  });

  test('runs sync steps under callSync', () => {
    const Flow = pipeline(
      parallel(
        running(() => ({ a: 1 })),
        each(
          'items',
          running(() => 2),
          { into: 'b', concurrency: 2 },
        ),
      ),
      parallel(),
    );
    expect(Flow.callSync({ items: [{}, {}] }).steps).toHaveLength(3);
  });
});

test('failedStep is that of the latest run, where an overriding run makes two', async () => {
  const { log, step, Decline } = effects();
  class Twice extends pipeline(
    step('once', () => log.length > 0),
    Decline,
  ) {
    async run() {
      await super.run();
      return super.run();
    }
  }
  expect((await Twice.call()).failedStep).toBeInstanceOf(Decline);
});

describe('each with a concurrency', () => {
  test('keeps to it, and gives results in the order of the items', async () => {
    let [now, most] = [0, 0];
    const Item = running(async ({ item }) => {
      most = Math.max(most, ++now);
      await after(item, () => now--)();
      return item;
    }, Service.attributes('item'));
    const items = [9, 1, 4, 1, 3, 2];
    expect([await pipeline(each('items', Item, { concurrency: 3 })).unwrap({ items }), most]).toEqual([
      items,
      3,
    ]);
  });

  test('begins no item after a failure', async () => {
    const log = [];
    class Item extends Service.attributes('item') {
      run = after(2, () => this.item !== 0 && log.push(this.item));
      rollback = () => log.push(-this.item);
    }
    await pipeline(each('items', Item, { concurrency: 2 })).call({ items: [0, 1, 2, 3] });
    expect(log).toEqual([1, -1]);
  });

  test.each([0, 1.5, '2', 1001])('refuses %j', (concurrency) => {
    expect(() => each('items', Service, { concurrency })).toThrow(misuse('INVALID_ARGUMENT', 'concurrency'));
  });
});

describe('sleep', () => {
  test('waits for longer than one timer can, and leaves the outcome as it was', async () => {
    vi.useFakeTimers();
    const { log, step } = effects();
    const done = pipeline(
      sleep(({ days }) => days * 86_400_000),
      step('a', () => 1),
      sleep(new Date(0)),
    ).unwrap({ days: 60 });
    await vi.advanceTimersByTimeAsync(60 * 86_400_000 - 1);
    expect(log).toEqual([]);
    await vi.advanceTimersByTimeAsync(5);
    expect(await done).toBe(1);
  });

  test('ends when the signal aborts, and the pipeline unwinds', async () => {
    const { log, step } = effects();
    const controller = new AbortController();
    const done = pipeline(step('a'), sleep(1e9)).call({}, { signal: controller.signal });
    await tick();
    controller.abort('stop');
    await expect(done).rejects.toBe('stop');
    expect(log).toEqual(['a', 'undo a']);
  });

  test('refuses what is no time, and a sync call', async () => {
    expect(() => sleep('1s')).toThrow(misuse('INVALID_ARGUMENT', 'sleep()'));
    await expect(pipeline(sleep(() => NaN)).call()).rejects.toEqual(misuse('INVALID_ARGUMENT', 'sleep()'));
    expect(() => pipeline(sleep(1)).callSync()).toThrow(misuse('NOT_SYNC'));
  });
});

test('a saga in place runs a state machine to its end, or says that it cannot', async () => {
  class Machine extends Service.use(stateMachine, { states: ['end', 'wait'] }).attributes('next') {
    start() {
      this.markAs(this.next, {}, { after: 2 });
    }
    end() {
      this.complete('ended');
    }
  }
  expect(await sagaOf(pipeline(Machine)).unwrap({ next: 'end' })).toBe('ended');
  await expect(sagaOf(Machine).call({ next: 'wait' })).rejects.toEqual(misuse('NEEDS_RUNTIME', "'wait'"));
});
