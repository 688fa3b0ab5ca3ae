import { once } from 'node:events';
import { join } from 'node:path';
import { metrics } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { Service } from 'samu';
import {
  children,
  createRuntime,
  limits,
  memory,
  persistence,
  saga,
  stateMachine,
  waitFor,
} from 'samu/durable';
import { recordMetrics } from 'samu/otel';
import { parallel, pipeline } from 'samu/plugins';
import { sqlite } from 'samu/sqlite';
import { createTestRuntime } from 'samu/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { scratch } from '../support/folders.js';

const logger = { warn() {}, error() {} };
const named = (name, options = {}) => Service.use(persistence, { name, attempts: 1, ...options });
const until = (check) => vi.waitFor(check, { timeout: 60_000, interval: 10 });

class Reader extends MetricReader {
  async onShutdown() {}
  async onForceFlush() {}
}

function sdk() {
  const reader = new Reader();
  const meterProvider = new MeterProvider({ readers: [reader] });
  const collect = async () => {
    const { resourceMetrics, errors } = await reader.collect();
    expect(errors).toEqual([]);
    return resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
  };
  /** A metric's values, by their attributes' values. */
  const read = async (name) => {
    const points = (await collect()).find(({ descriptor }) => descriptor.name === name)?.dataPoints ?? [];
    return Object.fromEntries(
      points.map(({ attributes, value }) => [Object.values(attributes).join(' '), value]),
    );
  };
  return { meterProvider, collect, read };
}

function recording(runtime, options = {}) {
  const { meterProvider, ...rest } = sdk();
  onTestFinished(() => runtime.close({ timeout: 0 }));
  return { runtime, ...rest, stop: recordMetrics(runtime, { meterProvider, ...options }) };
}

const manual = (...services) => recording(createTestRuntime({ services, logger }));

class Plain extends named('plain') {
  run() {}
}

class Hangs extends named('hangs') {
  async run() {
    await once(this.signal, 'abort');
    throw this.signal.reason;
  }
}

describe('steps', () => {
  test('are counted by command, queue and outcome', async () => {
    class Refuses extends named('refuses', { queue: 'mail' }) {
      run() {
        return this.fail('secret');
      }
    }
    class Throws extends named('throws', { attempts: 3 }) {
      run() {
        throw new DOMException('Its own fetch took too long.', 'TimeoutError');
      }
    }
    class Slow extends Hangs.use(persistence, { name: 'slow', attempts: 1, timeout: 5 }) {}
    const { runtime, read } = manual(Plain, Refuses, Throws, Slow);
    for (const each of [Plain, Plain, Refuses, Throws, Slow]) await runtime.start(each);
    await runtime.advance(3_600_000);
    const counts = {
      'plain default succeeded': 2,
      'refuses mail failed': 1,
      'throws default threw': 3,
      'slow default timed_out': 1,
    };
    expect(await read('samu.step.attempts')).toEqual(counts);
    const durations = Object.entries(await read('samu.step.duration'));
    expect(Object.fromEntries(durations.map(([key, { count }]) => [key, count]))).toEqual(counts);
    // A backoff is no part of the wait.
    expect((await read('samu.step.wait_time'))['throws default']).toMatchObject({ count: 3, sum: 0 });
  });

  test('are interrupted by a cancel and by a stop, also in a saga', async () => {
    class Stuck extends Service {
      async run() {
        await once(this.signal, 'abort');
        throw this.signal.reason;
      }
    }
    class Order extends pipeline(Stuck).use(saga).use(persistence, { name: 'order' }) {}
    const { runtime, read } = recording(createRuntime({ services: [Hangs, Order], logger }));
    const started = await Promise.all([Hangs, Order, Hangs, Order].map((each) => runtime.start(each)));
    const worker = runtime.work();
    await until(async () => expect((await worker.health()).running).toBe(4));
    for (const { id } of started.slice(0, 2)) await runtime.cancel(id);
    await until(async () => expect((await worker.health()).running).toBe(2));
    await worker.stop({ timeout: 0 });
    expect(await read('samu.step.attempts')).toEqual({
      'hangs default interrupted': 2,
      'order default interrupted': 2,
    });
  });

  test('wait from when they fell due, and not again under the same lease', async () => {
    class Machine extends named('machine').use(stateMachine, { states: ['next', 'later'] }) {
      start() {
        this.markAs('next');
      }
      next() {
        this.markAs('later', {}, { after: 60_000 });
      }
      later() {
        this.complete();
      }
    }
    const { runtime, read } = manual(Machine);
    await runtime.pauseQueue('default');
    const { id } = await runtime.start(Machine, {}, { after: 3000 });
    await runtime.advance(10_000);
    await runtime.resumeQueue('default');
    await runtime.wait(id);
    expect((await read('samu.step.wait_time'))['machine default']).toMatchObject({
      count: 3,
      sum: 7,
      max: 7,
    });
  });

  test('wait for as long as a limit holds them back, whose key is no attribute', async () => {
    class Rated extends named('rated').use(limits, { rate: { count: 1, per: 10_000 }, by: () => 'secret' }) {
      run() {}
    }
    const { runtime, read, collect } = manual(Rated);
    for (let n = 0; n < 3; n++) await runtime.start(Rated);
    await runtime.advance();
    expect((await read('samu.command.count'))['rated default held_back']).toBe(2);
    await runtime.advance(60_000);
    const { count, sum } = (await read('samu.step.wait_time'))['rated default'];
    expect([count, Math.round(sum)]).toEqual([3, 30]);
    expect(JSON.stringify(await collect())).not.toContain('secret');
  });

  test('of a saga count under the saga, and a child step under its own name', async () => {
    const step = () =>
      class extends Service {
        run() {}
      };
    class Reserve extends step() {
      rollback() {}
    }
    class Decline extends Service {
      run() {
        return this.fail('no');
      }
    }
    class Order extends pipeline(parallel(Reserve, step()), Plain, waitFor('go'), Decline)
      .use(saga)
      .use(persistence, { name: 'order' }) {}
    const { runtime, read } = manual(Order, Plain);
    await runtime.pauseQueue('default');
    const { id } = await runtime.start(Order);
    await runtime.advance(5000);
    await runtime.resumeQueue('default');
    await runtime.advance(60_000);
    await runtime.signal(id, 'go');
    await runtime.wait(id);
    expect(await read('samu.step.attempts')).toEqual({
      'order default succeeded': 3,
      'order default failed': 1,
      'plain default succeeded': 1,
    });
    // Both branches waited for the queue. The time until the signal was no wait for a worker.
    expect((await read('samu.step.wait_time'))['order default']).toMatchObject({ count: 4, sum: 10 });
  });

  test("do not include children's reports that no method takes", async () => {
    class Parent extends named('parent')
      .use(stateMachine, { states: ['finish'] })
      .use(children) {
      start() {
        for (let n = 0; n < 5; n++) this.perform(Plain, {});
        this.markAs('finish', {}, { after: 'children' });
      }
      finish() {
        this.complete();
      }
    }
    const { runtime, read } = manual(Parent, Plain);
    await runtime.wait((await runtime.start(Parent)).id);
    expect(await read('samu.step.attempts')).toEqual({
      'parent default succeeded': 2,
      'plain default succeeded': 5,
    });
  });

  test('wait on SQLite too, by the clock that the backend is given', async () => {
    const { runtime, read } = recording(
      createRuntime({ services: [Plain], backend: sqlite(join(scratch(), 'a.db')) }),
    );
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const { id } = await runtime.start(Plain);
    vi.setSystemTime(Date.now() + 42_000);
    runtime.work();
    await runtime.wait(id);
    expect((await read('samu.step.wait_time'))['plain default']).toMatchObject({ count: 1, sum: 42 });
  });

  test('do not fail where an instrument throws', async () => {
    const fail = () => {
      throw new Error('broken');
    };
    const meter = { createCounter: () => ({ add: fail }), createHistogram: () => ({ record: fail }) };
    const runtime = createTestRuntime({ services: [Plain], logger });
    recordMetrics(runtime, { meterProvider: { getMeter: () => meter }, backlog: false });
    expect((await runtime.wait((await runtime.start(Plain)).id)).state).toBe('complete');
  });
});

describe('the backlog', () => {
  test('has counts and the oldest age, which go to zero once the commands are pruned', async () => {
    const { runtime, read } = manual(Plain);
    await runtime.pauseQueue('default');
    await Promise.all([
      runtime.start(Plain),
      runtime.start(Plain),
      runtime.start(Plain, {}, { after: 9000 }),
    ]);
    await runtime.advance(4000);
    expect(await read('samu.command.count')).toEqual({
      'plain default due': 2,
      'plain default running': 0,
      'plain default waiting': 1,
      'plain default held_back': 0,
      'plain default failed': 0,
    });
    expect(await read('samu.queue.oldest_due_age')).toEqual({ default: 4 });
    await runtime.resumeQueue('default');
    await runtime.advance(60_000);
    await runtime.prune({ olderThan: 0 });
    expect(Object.values(await read('samu.command.count'))).toEqual([0, 0, 0, 0, 0]);
    expect(await read('samu.queue.oldest_due_age')).toEqual({ default: 0 });
  });

  const changed = (census) => ({
    connect: async (environment) => ({ ...(await memory().connect(environment)), census }),
  });

  test.each([
    ['is away', { connect: () => Promise.reject(new Error('away')) }],
    ['has no census', changed(undefined)],
    ['hangs', changed(() => new Promise(() => {}))],
  ])('is left out where the backend %s', async (_, backend) => {
    expect(await recording(createRuntime({ services: [], backend })).collect()).toEqual([]);
  });

  test('is left out once the runtime is closed', async () => {
    const { runtime, collect } = manual(Plain);
    await runtime.start(Plain);
    await runtime.close();
    expect(await collect()).toEqual([]);
  });
});

describe('recordMetrics', () => {
  test('has these names and units, and buckets in seconds', async () => {
    const { runtime, collect, read } = manual(Plain);
    await runtime.wait((await runtime.start(Plain)).id);
    const command = 'samu.command.name samu.queue.name';
    expect(
      (await collect()).map(({ descriptor: { name, unit }, dataPoints: [{ attributes }] }) =>
        [name, unit, ...Object.keys(attributes)].join(' '),
      ),
    ).toEqual([
      `samu.step.attempts {attempt} ${command} samu.step.outcome`,
      `samu.step.duration s ${command} samu.step.outcome`,
      `samu.step.wait_time s ${command}`,
      `samu.command.count {command} ${command} samu.command.phase`,
      'samu.queue.oldest_due_age s samu.queue.name',
    ]);
    for (const name of ['samu.step.duration', 'samu.step.wait_time'])
      expect(Object.values(await read(name))[0].buckets.boundaries).toContain(0.025);
  });

  test('gives a function that stops it', async () => {
    const { runtime, read, stop } = manual(Plain);
    await runtime.wait((await runtime.start(Plain)).id);
    const stats = vi.spyOn(runtime, 'stats');
    stop();
    await runtime.wait((await runtime.start(Plain)).id);
    expect(await read('samu.step.attempts')).toEqual({ 'plain default succeeded': 1 });
    expect(stats).not.toHaveBeenCalled();
  });

  test('uses the global provider, tells shards apart, and can leave out the backlog', async () => {
    const { meterProvider, read } = sdk();
    metrics.setGlobalMeterProvider(meterProvider);
    onTestFinished(() => metrics.disable());
    for (const shard of ['a', 'b', 'c']) {
      const runtime = createTestRuntime({ services: [Plain] });
      recordMetrics(runtime, { attributes: { shard }, backlog: shard !== 'c' });
      await runtime.wait((await runtime.start(Plain)).id);
    }
    expect(Object.values(await read('samu.step.attempts'))).toEqual([1, 1, 1]);
    expect(await read('samu.queue.oldest_due_age')).toEqual({ 'a default': 0, 'b default': 0 });
  });

  test('refuses what is no runtime, and an unknown option', () => {
    expect(() => recordMetrics(undefined)).toThrow('takes what createRuntime() gives');
    expect(() => recordMetrics(createRuntime({ services: [] }), { meter: 1 })).toThrow("no option 'meter'");
  });
});
