import { copyFileSync, readFileSync } from 'node:fs';
import { createRuntime } from 'samu/durable';
import { redis } from 'samu/redis';
import { sqlite } from 'samu/sqlite';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Echo, Gather, values } from '../fixtures/format-1.js';
import { scratch } from '../support/folders.js';
import { ownRedis, redisBinary } from '../support/redis.js';

/** Each fixture holds one command for each key below, left by a worker that died while it unpacked children. */
async function expectWhole(backend) {
  vi.useFakeTimers({ toFake: ['Date'], now: new Date('2030-01-01'), shouldAdvanceTime: true });
  const runtime = createRuntime({ backend, services: [Echo, Gather] });
  onTestFinished(() => vi.useRealTimers() && runtime.close());
  expect((await runtime.list({ rootsOnly: true })).items).toHaveLength(7);
  const stored = (Class, key) => runtime.start(Class, {}, { key });
  const resultOf = async (Class, key) => (await runtime.wait((await stored(Class, key)).id)).result;

  const failed = await stored(Gather, 'failed');
  expect(failed).toMatchObject({
    state: 'failed',
    error: { cause: 'broken' },
    progress: { total: 3, completed: 1, failed: 1, cancelled: 1 },
  });
  expect((await runtime.history(failed.id)).map(({ event }) => event)).toEqual([
    'created',
    'marked',
    'ended',
  ]);
  expect((await stored(Gather, 'cancelled')).state).toBe('cancelled');
  expect((await stored(Echo, 'complete')).result).toStrictEqual([values, 'ann']);

  runtime.work();
  await runtime.retry(failed.id);
  expect((await resultOf(Gather, 'failed')).sort()).toEqual(['a', 'fails', 'throws']);
  expect(await resultOf(Echo, 'backing off')).toEqual(['throws', undefined]);
  expect(await resultOf(Echo, 'ready')).toEqual(['new', 'bob']);
  expect(await resultOf(Gather, 'timer')).toStrictEqual([values]);
  expect((await resultOf(Gather, 'unpacking')).sort((a, b) => a - b)).toEqual([...Array(301).keys()]);
}

test('a SQLite database of format 1 opens whole', () => {
  const path = scratch('format-1.db');
  copyFileSync('test/fixtures/format-1.db', path);
  return expectWhole(sqlite(path));
});

test.skipIf(!redisBinary)('a Redis of format 1 opens whole', async () => {
  const { url, client } = await ownRedis();
  for (const line of readFileSync('test/fixtures/format-1.redis.jsonl', 'utf8').trim().split('\n'))
    await client.call(...JSON.parse(line));
  await expectWhole(redis(url));
});
