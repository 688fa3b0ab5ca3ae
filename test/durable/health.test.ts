import { Service } from 'samu';
import { createRuntime, memory, persistence, saga } from 'samu/durable';
import { parallel, pipeline } from 'samu/plugins';
import { redis } from 'samu/redis';
import { createTestRuntime } from 'samu/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ownRedis, redisBinary } from '../support/redis.js';

function open(backend, services = []) {
  const runtime = createRuntime({ backend, services, logger: { warn() {}, error() {} } });
  onTestFinished(() => runtime.close({ timeout: 0 }));
  return runtime;
}

const becomes = (worker, health) =>
  vi.waitFor(async () => expect(await worker.health()).toMatchObject(health), {
    timeout: 60_000,
    interval: 10,
  });

/** A store in memory, some of whose methods are replaced for as long as `faults` has them. */
const faulty = (faults) => ({
  connect: async (environment) =>
    new Proxy(await memory().connect(environment), { get: (store, key) => faults[key] ?? store[key] }),
});

function gate() {
  let release;
  const opened = new Promise((resolve) => (release = resolve));
  return { opened, release };
}

test('a worker is ready only between its start and its stop, also when it is full', async () => {
  const { opened, release } = gate();
  const step = () =>
    class extends Service {
      run() {
        return opened.then(() => undefined);
      }
    };
  class Both extends pipeline(parallel(step(), step())).use(saga).use(persistence, { name: 'both' }) {}
  const runtime = open(memory(), [Both]);
  const worker = runtime.work({ concurrency: 1 });
  expect(await worker.health()).toEqual({ isReady: false, status: 'starting', running: 0 });
  await becomes(worker, { isReady: true, status: 'ready', running: 0 });
  await runtime.start(Both);
  await becomes(worker, { isReady: true, running: 2 });

  const overtaken = worker.health();
  const stopped = worker.stop();
  expect(await overtaken).toEqual({ isReady: false, status: 'stopping', running: 2 });
  release();
  await stopped;
  expect(await worker.health()).toEqual({ isReady: false, status: 'stopped', running: 0 });
});

test('a worker on a paused queue is ready, and one of a closed runtime has stopped', async () => {
  const runtime = open(memory());
  await runtime.pauseQueue('mail');
  const worker = runtime.work({ queues: ['mail'] });
  await becomes(worker, { isReady: true });
  await runtime.close();
  expect((await worker.health()).status).toBe('stopped');
});

test('a worker whose claims keep failing is not ready until one succeeds, though that finds nothing', async () => {
  const faults = { claim: () => Promise.reject(new Error('denied')) };
  const worker = open(faulty(faults)).work();
  await becomes(worker, { isReady: false, status: 'failing' });
  delete faults.claim;
  await becomes(worker, { isReady: true });
});

test('checks share one probe of a backend that hangs, and give it up', async () => {
  const faults = {};
  const worker = open(faulty(faults)).work();
  await becomes(worker, { isReady: true });
  faults.read = vi.fn(() => new Promise(() => {}));
  const all = await Promise.all([worker.health(), worker.health()]);
  expect(all.map(({ status }) => status)).toEqual(['unreachable', 'unreachable']);
  expect(faults.read).toHaveBeenCalledTimes(1);
  delete faults.read;
  await becomes(worker, { isReady: true });
});

test('a worker that cannot connect is not ready', async () => {
  await becomes(open({ connect: () => Promise.reject(new Error('away')) }).work(), { status: 'unreachable' });
});

test("a test runtime's worker is ready until it is stopped, or its runtime is closed", async () => {
  const runtime = createTestRuntime({ services: [] });
  const [first, second] = [runtime.work(), runtime.work()];
  await first.stop();
  expect((await first.health()).status).toBe('stopped');
  expect(await second.health()).toEqual({ isReady: true, status: 'ready', running: 0 });
  await runtime.close();
  expect((await second.health()).status).toBe('stopped');
});

test.skipIf(!redisBinary)(
  'an idle worker is not ready while Redis is frozen or dead, and works afterwards',
  async () => {
    class Job extends Service.use(persistence, { name: 'job' }) {
      run() {}
    }
    const server = await ownRedis();
    const runtime = open(redis(server.url), [Job]);
    const worker = runtime.work();
    await becomes(worker, { isReady: true });

    server.signal('SIGSTOP');
    expect(await worker.health()).toMatchObject({ isReady: false, status: 'unreachable' });
    server.signal('SIGCONT');
    await becomes(worker, { isReady: true });

    await server.kill();
    expect(await worker.health()).toMatchObject({ isReady: false, status: 'unreachable' });
    await server.start();
    await becomes(worker, { isReady: true });
    expect((await runtime.wait((await runtime.start(Job)).id)).state).toBe('complete');
  },
);
