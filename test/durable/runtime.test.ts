import { Service } from 'samu';
import { children, createRuntime, memory, persistence, stateMachine } from 'samu/durable';
import { createTestRuntime } from 'samu/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { running, thrower } from '../support/services.js';

const DAY = 86_400_000;
const quiet = () => ({ warn: vi.fn(), error: vi.fn() });
const job = (run, options) => running(run, Service.use(persistence, { name: 'job', ...options }));
const Flow = Service.use(stateMachine, { states: ['expire'] })
  .use(children)
  .use(persistence, { name: 'flow' })
  .attributes('n');

class Approval extends Flow {
  start() {
    this.markAs('expire', {}, { after: 3 * DAY });
  }
  signalReceived(name) {
    this.complete(name);
  }
  expire() {
    this.fail('expired');
  }
}

async function started(services, attributes, logger = quiet()) {
  const runtime = createTestRuntime({ services, logger, now: new Date(0) });
  return { runtime, id: (await runtime.start(services[0], attributes)).id };
}

describe('the test runtime', () => {
  test('runs nothing until it is advanced, and a timer not a millisecond early', async () => {
    const { runtime, id } = await started([Approval]);
    expect((await runtime.get(id)).state).toBe('start');
    await runtime.advance(3 * DAY - 1);
    expect((await runtime.get(id)).state).toBe('expire');
    await runtime.advance(1);
    expect(await runtime.get(id)).toMatchObject({ state: 'failed', error: 'expired' });
  });

  test('moves the clock in wait only as far as the end', async () => {
    const { runtime, id } = await started([Approval]);
    await runtime.start(Approval, {}, { after: 9 * DAY });
    await expect(runtime.wait(id, { timeout: NaN })).rejects.toEqual(misuse('INVALID_ARGUMENT', 'timeout'));
    await expect(runtime.wait(id, { timeout: DAY })).rejects.toThrow(`after ${DAY} ms`);
    expect(runtime.now).toEqual(new Date(DAY));
    await runtime.wait(id);
    expect(runtime.now).toEqual(new Date(3 * DAY));
  });

  test('says so where a command would wait or loop for ever', async () => {
    const waiting = await started([Flow]);
    await expect(waiting.runtime.wait(waiting.id)).rejects.toThrow("still waits in 'start'");
    const looping = await started([
      class extends Flow {
        start() {
          this.markAs('start');
        }
      },
    ]);
    await expect(looping.runtime.advance()).rejects.toThrow('loop for ever');
  });
});

test('a signal that came before a deadline wins, though no worker ran in between', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  const runtime = createRuntime({ services: [Approval] });
  onTestFinished(() => vi.useRealTimers() && runtime.close());
  const worker = runtime.work();
  const ids = [(await runtime.start(Approval)).id, (await runtime.start(Approval)).id];
  for await (const { state } of runtime.watch(ids[1])) if (state === 'expire') break;
  await worker.stop();
  await runtime.signal(ids[0], 'in time');
  vi.setSystemTime(Date.now() + 4 * DAY);
  await runtime.signal(ids[1], 'late');
  runtime.work();
  expect(await Promise.all(ids.map(async (id) => (await runtime.wait(id)).state))).toEqual([
    'complete',
    'failed',
  ]);
});

describe('retries', () => {
  const timesOf = async (options) => {
    const { runtime, id } = await started([job(thrower('boom'), options)]);
    await runtime.wait(id);
    return (await runtime.history(id)).filter(({ event }) => event === 'threw').map(({ at }) => at.getTime());
  };

  test('back off by doubling, up to an hour, or as a function says', async () => {
    expect(await timesOf()).toEqual([0, 500, 1500]);
    expect(await timesOf({ attempts: 4, backoff: 2_000_000 })).toEqual([0, 2_000_000, 5_600_000, 9_200_000]);
    expect(await timesOf({ backoff: (failures) => failures * 7 })).toEqual([0, 7, 21]);
  });

  test('end at once for a mistake in the program, or in the backoff function', async () => {
    const { runtime, id } = await started([job(thrower('boom'), { backoff: () => NaN })]);
    expect((await runtime.wait(id)).error).toMatchObject({ errors: ['boom', expect.any(RangeError)] });
    const run = vi.fn(() => new Service({ stray: 1 }));
    const mistaken = await started([job(run)]);
    expect((await mistaken.runtime.wait(mistaken.id)).error).toMatchObject({ code: 'UNKNOWN_ATTRIBUTE' });
    expect(run).toHaveBeenCalledOnce();
  });

  test('are reported to the logger, and begin anew after retry()', async () => {
    const logger = quiet();
    const { runtime, id } = await started([job(thrower('boom'))], {}, logger);
    await runtime.wait(id);
    await runtime.wait((await runtime.retry(id)).id);
    expect(logger.warn.mock.calls.map(([{ attempt }]) => attempt)).toEqual([1, 2, 1, 2]);
    expect(logger.error).toHaveBeenCalledWith(
      { err: 'boom', id, command: 'job', attempt: 3 },
      expect.any(String),
    );
  });

  test('of one handler keep what the handlers before it did, and nothing of its own', async () => {
    const Child = job(() => 1);
    const keys = [];
    class Parent extends Flow {
      start() {
        for (let n = 0; n < 3; n++) this.perform(Child);
        this.markAs('expire', { heard: [] }, { after: 'children' });
      }
      childCompleted({ id }) {
        this.data.heard.push(id.at(-1));
        if (keys.push(this.idempotencyKey) === 2) throw new Error('once');
      }
      expire() {
        this.complete(this.data.heard);
      }
    }
    const { runtime, id } = await started([Parent, Child]);
    expect((await runtime.wait(id)).result).toEqual(['0', '1', '2']);
    expect(keys.map((key) => keys.indexOf(key))).toEqual([0, 1, 1, 3]);
  });
});

describe('limits', () => {
  test('a tree has at most 100 levels of children', async () => {
    class Nest extends Flow {
      start() {
        if (this.n > 0) this.perform(Nest, { n: this.n - 1 });
        else this.complete();
      }
      childCompleted() {
        this.complete();
      }
    }
    const { runtime, id } = await started([Nest], { n: 100 });
    expect((await runtime.wait(id)).progress.completed).toBe(100);
    expect((await runtime.wait((await runtime.start(Nest, { n: 101 })).id)).state).toBe('failed');
    expect((await runtime.list({ limit: 1 })).items[0].error).toMatchObject({ code: 'TOO_DEEP' });
  });

  test('a step has at most 1,000,000 children', async () => {
    const Child = job(vi.fn());
    let count = 0;
    class Flood extends Flow {
      start() {
        for (;;) count += Number(Boolean(this.perform(Child)));
      }
    }
    const { runtime, id } = await started([Flood, Child]);
    expect(await runtime.wait(id)).toMatchObject({
      error: { code: 'TOO_MANY_CHILDREN' },
      progress: { total: 0 },
    });
    expect(count).toBe(1_000_000);
  });
});

test('misuse is refused with its cause', async () => {
  const [Job, Plain] = [job(vi.fn()), running(vi.fn())];
  expect(() => createRuntime({ services: [Job, class Twin extends Job {}] })).toThrow(
    misuse('DUPLICATE_NAME', 'Twin'),
  );
  expect(() => createRuntime({ services: [undefined] })).toThrow(misuse('INVALID_ARGUMENT'));
  expect(() => createRuntime({ services: [], backend: memory })).toThrow(
    misuse('INVALID_ARGUMENT', 'backend'),
  );

  const runtime = createRuntime({ services: [Job, Plain] });
  const { id } = await runtime.start(Job);
  expect(() => runtime.work({ concurrency: 0 })).toThrow(misuse('INVALID_ARGUMENT', 'concurrency'));
  for (const [call, refusal] of [
    [() => runtime.start(Approval), misuse('UNKNOWN_SERVICE', 'Approval')],
    [() => runtime.start(Plain), misuse('NOT_PERSISTENT')],
    [() => runtime.start(Job, {}, { key: 1 }), misuse('INVALID_ARGUMENT', 'key')],
    [() => runtime.start(Job, {}, { after: new Date(NaN) }), misuse('INVALID_ARGUMENT', 'after')],
    [() => runtime.start(Job, {}, { delay: 1 }), misuse('UNKNOWN_OPTION', 'delay')],
    [() => runtime.signal(id, 'go'), misuse('NO_SIGNAL_HANDLER')],
    [() => runtime.list({ cursor: 'x' }), misuse('INVALID_ARGUMENT', 'cursor')],
    [() => runtime.children(id, { limit: 0 }), misuse('INVALID_ARGUMENT', 'limit')],
    [() => runtime.prune({}), misuse('INVALID_ARGUMENT', 'olderThan')],
    [() => runtime.wait('0'.repeat(24)), expect.objectContaining({ code: 'NOT_FOUND' })],
  ]) {
    await expect(call()).rejects.toEqual(refusal);
  }
});

test('a step that blocks the event loop past its lease is not taken over by its own worker', async () => {
  const run = vi.fn(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200));
  const Job = job(run);
  const runtime = createRuntime({ services: [Job] });
  onTestFinished(() => runtime.close());
  runtime.work({ lease: 100 });
  expect((await runtime.wait((await runtime.start(Job)).id)).state).toBe('complete');
  expect(run).toHaveBeenCalledOnce();
});

test('close ends every wait, and a signal ends a watch quietly', async () => {
  const runtime = createRuntime({ services: [Approval] });
  const { id } = await runtime.start(Approval);
  const controller = new AbortController();
  for await (const { state } of runtime.watch(id, { signal: controller.signal })) controller.abort(state);
  expect(controller.signal.reason).toBe('start');

  const waiting = expect(runtime.wait(id)).rejects.toMatchObject({ code: 'CLOSED' });
  await runtime.close();
  await waiting;
  await expect(runtime.get(id)).rejects.toMatchObject({ code: 'CLOSED' });
});

test('a worker whose backend is down says so, and carries on when it is back', async () => {
  const [logger, real, Job] = [quiet(), memory(), job(() => 1)];
  const connect = vi.fn(thrower(new Error('down')));
  const runtime = createRuntime({ services: [Job], logger, backend: { connect } });
  onTestFinished(() => runtime.close());
  runtime.work();
  await expect(runtime.start(Job)).rejects.toThrow('down');
  await vi.waitFor(() => expect(logger.error).toHaveBeenCalled());
  connect.mockImplementation((environment) => real.connect(environment));
  expect((await runtime.wait((await runtime.start(Job)).id)).result).toBe(1);
});

test('a loop on a time in the past still hears its signals', async () => {
  class Loop extends Approval {
    start() {
      this.markAs('start', {}, { after: new Date(-1) });
    }
  }
  const { runtime, id } = await started([Loop]);
  await runtime.signal(id, 'heard');
  expect((await runtime.wait(id)).result).toBe('heard');
});

test('a watch that nobody reads any more does not outlive close', async () => {
  const logger = quiet();
  const runtime = createRuntime({ services: [Approval], logger });
  await runtime.watch((await runtime.start(Approval)).id).next();
  await runtime.start(Approval);
  await runtime.close();
  await new Promise((resolve) => setTimeout(resolve, 50));
  expect(logger.warn).not.toHaveBeenCalled();
});

test('wait rejects where the backend cannot be opened', async () => {
  const runtime = createRuntime({ services: [], backend: { connect: thrower(new Error('newer format')) } });
  await expect(runtime.wait('0'.repeat(24))).rejects.toThrow('newer format');
});

test('the default logger writes no control character of a stored text', async () => {
  const error = vi.spyOn(console, 'error').mockImplementation(() => undefined);
  onTestFinished(() => error.mockRestore());
  const Job = job(thrower(new Error('\x1b[2J\u202e%s')), { attempts: 1 });
  const runtime = createTestRuntime({ services: [Job] });
  await runtime.wait((await runtime.start(Job)).id);
  expect(error.mock.calls).toEqual([[expect.stringContaining(String.raw`\u001b[2J\u202e%s`)]]);
});
