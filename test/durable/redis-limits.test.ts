import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Queue } from 'bullmq';
import { Cluster } from 'ioredis';
import { redis } from 'samu/redis';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { startProxy } from '../chaos/proxy.js';
import { bundle } from '../support/bundle.js';
import { misuse } from '../support/misuse.js';
import { Job, open, Pair, resultOf, until } from '../support/redis-jobs.js';
import { ownRedis, redisBinary } from '../support/redis.js';

test('a database that is no number, or that of a cluster, is refused', () => {
  const cluster = new Cluster([], { lazyConnect: true, redisOptions: { db: 1 } });
  for (const target of ['redis://127.0.0.1/staging', 'redis://127.0.0.1?db=x', cluster])
    expect(() => redis(target)).toThrow(misuse('INVALID_ARGUMENT', 'database'));
  expect(() => redis('redis://127.0.0.1', { replicas: -1 })).toThrow(misuse('INVALID_ARGUMENT', 'replicas'));
});

describe.skipIf(!redisBinary)('on a real Redis', () => {
  test('a database that cannot be selected is an error, and one that a client has selected is used', async () => {
    const { url, client } = await ownRedis({ databases: 2 });
    await expect(open(`${url}/2`).start(Job)).rejects.toThrow(/DB index/);
    await client.select(1);
    await open(client).start(Job);
    expect((await client.info('keyspace')).match(/db\d/g)).toEqual(['db1']);
  });

  test('a full Redis refuses new commands, and is emptied by cancel, by workers and by prune', async () => {
    const { url, client } = await ownRedis();
    const first = open(url);
    const start = (Class, length) => Promise.all(Array.from({ length }, (_, n) => first.start(Class, { n })));
    const [pairs, jobs] = [await start(Pair, 12), await start(Job, 20)];
    await until(() => client.zcard('{samu}:bull:jobs:prioritized'));
    await client.config('SET', 'maxmemory', 1);

    const runtime = open(url);
    const both = await Promise.allSettled([
      runtime.start(Job),
      runtime.signal(pairs[1].id, 'x'),
      runtime.cancel(pairs[0].id),
    ]);
    expect(both.map(({ reason, value }) => reason?.code ?? value.state)).toEqual([
      'FULL',
      'FULL',
      'cancelled',
    ]);
    runtime.work({ concurrency: 1 });
    await Promise.all(jobs.map(({ id }) => runtime.wait(id)));
    expect(await runtime.prune({ olderThan: 0 })).toBe(21);
    await client.config('SET', 'maxmemory', 0);
    const ends = await Promise.all(pairs.slice(1).map(({ id }) => runtime.wait(id)));
    expect(ends.map(({ result }) => result)).toEqual(ends.map((_, n) => n + 2));
  });

  test('a claim whose answer was lost strands nothing for a lease', async () => {
    const proxy = await startProxy((await ownRedis()).port);
    onTestFinished(proxy.close);
    const runtime = open(proxy.url);
    runtime.work({ lease: 3_600_000 });
    proxy.loseAnswerTo('\r\nh1\r\n$2\r\n10\r\n');
    expect([await resultOf(runtime, Job, { n: 1 }), proxy.isArmed()]).toEqual([1, false]);
  });

  test("each queue is one of BullMQ's, whose pause holds its work back and makes no more jobs", async () => {
    const { url, client } = await ownRedis();
    const queue = new Queue('jobs.pairs', { connection: client, prefix: '{samu}:bull' });
    onTestFinished(() => queue.close());
    await queue.pause();
    const runtime = open(url);
    runtime.work();
    const { id } = await runtime.start(Pair, { n: 1 });
    for (let look = 0; look < 4; look++) await sleep(1000).then(() => resultOf(runtime, Job));
    expect([await queue.count(), (await runtime.get(id)).state]).toEqual([1, 'start']);
    await queue.resume();
    expect((await runtime.wait(id)).result).toBe(2);
  });

  test('a job that is given back wakes another worker', async () => {
    const { url, client } = await ownRedis();
    const store = await redis(url).connect({ now: Date.now, logger: console });
    onTestFinished(() => store.close());
    await open(url).start(Job);
    await store.awaitWork(new AbortController().signal);
    await client.del('{samu}:bull:jobs:marker');
    await until(() => client.zcard('{samu}:bull:jobs:prioritized'));
    expect(await client.bzpopmin('{samu}:bull:jobs:marker', 5)).not.toBeNull();
  });

  test('a side queue is listed with its first timer, and leaves no key once it is idle', async () => {
    const { url, client } = await ownRedis();
    let offset = 0;
    const store = await redis(url).connect({ now: () => Date.now() + offset, logger: console });
    onTestFinished(() => store.close());
    const row = {
      revision: 'r',
      kind: 'root',
      name: 'n',
      state: 's',
      body: '',
      listens: false,
      rank: 0,
      queue: 'a~b',
    };
    await store.write([{ expect: [], put: [{ ...row, id: 'timed', dueAt: Date.now() + 1000 }] }]);
    expect(await client.zrange('{samu}:queues', 0, -1)).toEqual(['a~b']);
    await store.write([{ expect: [], put: [{ ...row, id: 'due', dueAt: 0 }] }]);
    await until(() => client.zcard('{samu}:bull:jobs.a~b:prioritized'));
    await store.write([{ expect: [], remove: ['timed', 'due'] }]);
    offset = 7_200_000;
    await store.claim(1, { revision: 'x', until: 1 }, () => false);
    expect([await client.keys('*a~b*'), await client.exists('{samu}:queues', '{samu}:batches')]).toEqual([
      [],
      0,
    ]);
  });

  test('a blocked event loop is not taken for a silent Redis', async () => {
    const { url, client } = await ownRedis();
    const runtime = open(url);
    await runtime.start(Job);
    await client.client('PAUSE', 300);
    const started = runtime.start(Job);
    await sleep(50);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10_500);
    await started;
    expect((await runtime.list()).items).toHaveLength(2);
  });

  test('a process ends by itself, whenever it closes after Redis has gone', async () => {
    const program = bundle('test/durable/closer.ts');
    onTestFinished(program.remove);
    const proxy = await startProxy((await ownRedis()).port);
    const processes = [0, 700, 3500, 3640, 3780, 3920].map((pause) =>
      fork(program.file, [proxy.url, String(pause)], { execArgv: [] }),
    );
    onTestFinished(() => processes.forEach((each) => each.kill('SIGKILL')));
    await Promise.all(processes.map((each) => once(each, 'message')));
    proxy.close();
    for (const each of processes) each.disconnect();
    await vi.waitFor(() => expect(processes.map(({ exitCode }) => exitCode)).toEqual(Array(6).fill(0)), {
      timeout: 60_000,
    });
  });
});
