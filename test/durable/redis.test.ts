import { inspect } from 'node:util';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { Service } from 'samu';
import { children, createRuntime, persistence, stateMachine } from 'samu/durable';
import { redis } from 'samu/redis';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../../scripts/redis-server.js';
import { startProxy } from '../chaos/proxy.js';
import { misuse } from '../support/misuse.js';
import { ownRedis, redisBinary } from '../support/redis.js';

const runs = vi.fn(({ n }) => n);

class Job extends Service.use(persistence, { name: 'job', attempts: 1 }).attributes('n') {
  run() {
    return runs(this);
  }
}

class Sum extends Service.use(stateMachine, { states: ['finish'], data: { sum: 0 } })
  .use(children)
  .use(persistence, { name: 'sum' })
  .attributes('count') {
  start() {
    for (let n = 1; n <= this.count; n++) this.perform(Job, { n });
    if (this.count) this.markAs('finish', {}, { after: 'children' });
  }
  childCompleted({ result }) {
    this.update({ sum: this.data.sum + result });
  }
  signalReceived(name, amount) {
    this.markAs(name === 'end' ? 'finish' : 'start', { sum: this.data.sum + amount });
  }
  finish() {
    this.complete(this.data.sum);
  }
}

function open(target, options) {
  const logger = { warn: vi.fn(), error: vi.fn() };
  const runtime = createRuntime({ backend: redis(target, options), services: [Job, Sum], logger });
  onTestFinished(() => runtime.close({ timeout: 0 }));
  return Object.assign(runtime, { logger });
}

function queueOn(client) {
  const queue = new Queue('jobs', { connection: client, prefix: '{samu}:bull' });
  onTestFinished(() => queue.close());
  return queue;
}

const resultOf = async (runtime, ...args) => (await runtime.wait((await runtime.start(...args)).id)).result;
const until = (condition) => vi.waitUntil(condition, { timeout: 60_000 });

test('what is no Redis URL or client is refused, and not repeated', () => {
  for (const target of ['http://user:hunter2@host', 'redis://:hunter2@[', {}, undefined]) {
    expect(() => redis(target)).toThrow(misuse('INVALID_ARGUMENT'));
    expect(() => redis(target)).not.toThrow('hunter2');
  }
  expect(() => redis(new Redis({ lazyConnect: true, keyPrefix: 'a:' }))).toThrow(
    misuse('INVALID_ARGUMENT', 'keyPrefix'),
  );
});

test('with no Redis at all, start fails with the cause, and close returns', async () => {
  const runtime = open(`redis://:hunter2@127.0.0.1:${await freePort()}`);
  runtime.work();
  const error = await runtime.start(Job).catch((thrown) => thrown);
  expect(error.message).toMatch(/^Redis at 127.0.0.1:\d+ failed: .*ECONNREFUSED/);
  await until(() => runtime.logger.error.mock.calls.length);
  await runtime.close();
  expect(inspect([error, runtime.logger.error.mock.calls], { depth: null })).not.toContain('hunter2');
});

describe.skipIf(!redisBinary)('on a real Redis', () => {
  test.each([
    ['was never added', (queue) => queue.drain()],
    ['is lost from its list', (_queue, client) => client.del('{samu}:bull:jobs:prioritized')],
    ['is doubled', (_queue, client) => client.rpush('{samu}:bull:jobs:wait', 'h1', 'h1')],
  ])('a command whose job %s runs once', async (_fault, spoil) => {
    const { url, client } = await ownRedis();
    const [runtime, queue] = [open(url), queueOn(client)];
    const { id } = await runtime.start(Job, { n: 5 });
    await until(() => queue.getPrioritizedCount());
    await spoil(queue, client);
    runs.mockClear();
    runtime.work();
    expect((await runtime.wait(id)).result).toBe(5);
    expect(await resultOf(runtime, Job, { n: 6 })).toBe(6);
    expect(runs).toHaveBeenCalledTimes(2);
  });

  test.each([
    ['a start', '"root sum start', 3],
    ['a claim', '\r\nh1\r\n', 3],
    ["a parent's commit", '"child job start', 3],
    ['a parcel', '"parcel ', 400],
    ['the unpacking of a parcel', '"remove"', 400],
    ["a child's commit", '"child job complete', 3],
    ['the consumption of messages', '"consume"', 3],
  ])('%s that ioredis sends twice is applied once', async (_what, text, count) => {
    const proxy = await startProxy((await ownRedis()).port);
    onTestFinished(proxy.close);
    const runtime = open(proxy.url);
    runtime.work({ lease: 500 });
    proxy.loseAnswerTo(text);
    const { result, progress } = await runtime.wait((await runtime.start(Sum, { count })).id);
    expect([result, progress]).toEqual([
      (count * (count + 1)) / 2,
      { total: count, completed: count, failed: 0, cancelled: 0 },
    ]);
    expect([proxy.isArmed(), await runtime.prune({ olderThan: 0 })]).toEqual([false, count + 1]);
  });

  test('and so is a signal', async () => {
    const proxy = await startProxy((await ownRedis()).port);
    onTestFinished(proxy.close);
    const runtime = open(proxy.url);
    runtime.work();
    const { id } = await runtime.start(Sum, { count: 0 });
    proxy.loseAnswerTo('"receipt"');
    await runtime.signal(id, 'add', 10);
    await runtime.signal(id, 'end', 1);
    expect([(await runtime.wait(id)).result, proxy.isArmed()]).toEqual([11, false]);
  });

  test('start fails while Redis is down, and a worker and a wait carry on once it is back', async () => {
    const server = await ownRedis({ appendfsync: 'always' });
    const runtime = open(server.url);
    runtime.work();
    const { id } = await runtime.start(Sum, { count: 0 });
    const waiting = runtime.wait(id);
    await server.kill();
    await expect(runtime.start(Job, { n: 1 })).rejects.toThrow(/^Redis at 127.0.0.1:\d+ failed/);
    await server.start();
    await runtime.signal(id, 'end', 7);
    expect([(await waiting).result, await resultOf(runtime, Sum, { count: 3 })]).toEqual([7, 6]);
    expect((await runtime.list({ rootsOnly: true })).items).toHaveLength(2);
  });

  test('start fails, and close returns, where Redis has stopped answering', async () => {
    const server = await ownRedis();
    const runtime = open(server.url);
    runtime.work();
    await resultOf(runtime, Job);
    server.signal('SIGSTOP');
    await expect(runtime.start(Job)).rejects.toThrow(/no answer|timeout/i);
    await runtime.close({ timeout: 100 });
  });

  test('a wrong password is in no error and no log', async () => {
    const { port } = await ownRedis({ requirepass: 'right' });
    const runtime = open(`redis://:hunter%402@127.0.0.1:${port}`);
    runtime.work();
    const error = await runtime.list().catch((thrown) => thrown);
    await until(() => runtime.logger.error.mock.calls.length);
    expect(error.message).toContain('WRONGPASS');
    expect(inspect([error, runtime.logger.error.mock.calls], { depth: null })).not.toContain('hunter');
  });

  test("close leaves the user's client open, and no connection of its own", async () => {
    const { client } = await ownRedis({ requirepass: 'right' });
    const runtime = open(client);
    runtime.work();
    expect(await resultOf(runtime, Job, { n: 1 })).toBe(1);
    await runtime.close();
    await until(async () => (await client.info('clients')).includes('connected_clients:1\r'));
    expect(await client.ping()).toBe('PONG');
  });

  test('a user with no channels works, and one that BullMQ cannot work with is refused', async () => {
    const { port, client } = await ownRedis();
    await client.acl('SETUSER', 'mute', 'on', '>pw', '~*', 'resetchannels', '+@all');
    await client.acl('SETUSER', 'blind', 'on', '>pw', '~*', '&*', '+@all', '-info');
    const mute = open(`redis://mute:pw@127.0.0.1:${port}`);
    mute.work();
    expect(await resultOf(mute, Sum, { count: 2 })).toBe(3);
    await expect(open(`redis://blind:pw@127.0.0.1:${port}`).start(Job)).rejects.toThrow(/NOPERM.*info/);
  });

  test('prefixes never touch each other', async () => {
    const { url } = await ownRedis();
    const runtimes = ['a', 'a}:', 'a:bull', '{a}', 'a*'].map((prefix) => open(url, { prefix }));
    for (const runtime of runtimes) runtime.work();
    const results = await Promise.all(
      runtimes.map((runtime, n) => resultOf(runtime, Job, { n }, { key: 'same' })),
    );
    expect([results, await runtimes[0].prune({ olderThan: 0 })]).toEqual([[0, 1, 2, 3, 4], 1]);
    expect(await Promise.all(runtimes.map(async (runtime) => (await runtime.list()).items.length))).toEqual([
      0, 1, 1, 1, 1,
    ]);
  });

  test.each([
    [{}, []],
    [{ appendonly: 'no' }, ['appendonly']],
    [{ 'maxmemory-policy': 'allkeys-lru' }, ['noeviction']],
  ])('with the settings %o it warns of %o', async (settings, words) => {
    const runtime = open((await ownRedis(settings)).url);
    await runtime.list();
    expect(runtime.logger.warn.mock.calls.map(([, message]) => message)).toEqual(
      words.map((word) => expect.stringContaining(word)),
    );
  });

  test('a newer format is refused untouched', async () => {
    const { url, client } = await ownRedis();
    await client.set('{samu}:format', '3');
    await expect(open(url).start(Job)).rejects.toThrow(/format 3.*Upgrade Samu/);
    expect([await client.keys('*'), await client.get('{samu}:format')]).toEqual([['{samu}:format'], '3']);
  });

  test('no job piles up, and prune frees all that a tree held', async () => {
    const { url, client } = await ownRedis();
    const runtime = open(url);
    runtime.work();
    await resultOf(runtime, Sum, { count: 2000 });
    await runtime.cancel((await runtime.start(Sum, { count: 5 }, { after: 1e10 })).id);
    runs.mockImplementationOnce(() => false);
    await resultOf(runtime, Sum, { count: 700 });
    expect(await runtime.prune({ olderThan: 0 })).toBe(2703);

    const bookkeeping =
      /^\{samu\}:(format|sequence|handover-count|bull:jobs:(meta|id|events|pc|marker|stalled-check))$/;
    const leftOver = async () => (await client.keys('*')).filter((key) => !bookkeeping.test(key));
    await vi.waitFor(async () => expect(await leftOver()).toEqual([]), { timeout: 20_000 });
    expect(await client.xlen('{samu}:bull:jobs:events')).toBeLessThan(300);
  });
});
