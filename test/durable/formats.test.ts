import { copyFileSync, readFileSync } from 'node:fs';
import pg from 'pg';
import { createRuntime } from 'samu/durable';
import { postgres } from 'samu/postgres';
import { redis } from 'samu/redis';
import { sqlite } from 'samu/sqlite';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Records } from '../../packages/redis/records.js';
import { Echo, Gather, values } from '../fixtures/format-1.js';
import { keys, Order } from '../fixtures/format-2.js';
import { Booking, Checkout, codecs, world } from '../fixtures/format-2-sagas.js';
import { scratch } from '../support/folders.js';
import { usePostgres } from '../support/postgres.js';
import { ownRedis, redisBinary } from '../support/redis.js';

/** Each fixture holds one command for each key below, left by a worker that died while it unpacked children. */
async function expectWhole(backend, roots = 7) {
  vi.useFakeTimers({ toFake: ['Date'], now: new Date('2030-01-01'), shouldAdvanceTime: true });
  const runtime = createRuntime({ backend, services: [Echo, Gather, Order] });
  onTestFinished(() => vi.useRealTimers() && runtime.close());
  expect((await runtime.list({ rootsOnly: true })).items).toHaveLength(roots);
  // Every timer has passed by now. Format 2 has two more commands that are due.
  const counts = {
    due: roots - 3,
    running: 0,
    waiting: 0,
    heldBack: 0,
    failed: 2,
    complete: 2,
    cancelled: 2,
  };
  expect(await runtime.stats()).toMatchObject({ ...counts, ends: [] });
  expect((await runtime.list({ phase: 'due' })).items).toHaveLength(counts.due);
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
  expect(await runtime.stats()).toMatchObject({ failed: 0, cancelled: 1 });
  return { runtime, stored };
}

/** Format 2 also has a signal that was not heard, a command in a side queue, and one whose charge was rolled back. */
async function expectWholeOfTwo(backend, refundedKey) {
  keys.length = 0;
  const { runtime, stored } = await expectWhole(backend, 9);
  const unheard = (await runtime.history((await stored(Gather, 'cancelled')).id)).at(-2);
  expect(unheard.detail).toContain("'late' was not heard");
  for (const key of ['skipped', 'rolled back'])
    expect((await runtime.wait((await stored(Order, key)).id)).state).toBe('complete');
  expect([keys.length, keys.includes(refundedKey)]).toEqual([2, false]);
}

/** One saga has a long log and a signal that came early, one is cancelled, one has a failed rollback, and a machine is to clean up. */
async function expectWholeSagas(backend) {
  const runtime = createRuntime({ backend, codecs, services: [Checkout, Booking] });
  onTestFinished(() => runtime.close());
  const idOf = async (Class, key) => (await runtime.start(Class, {}, { key })).id;
  const [long, cancelled, stuck] = await Promise.all(
    ['long', 'cancelled', 'stuck'].map((key) => idOf(Checkout, key)),
  );
  expect((await runtime.steps(long)).map(({ state, items }) => items ?? state)).toEqual([
    300,
    'done',
    'waiting',
    'pending',
  ]);
  world.log.length = 0;
  runtime.work();
  await runtime.signal(long, 'first');
  await runtime.retry(stuck);
  const ends = await Promise.all(
    [long, cancelled, stuck, await idOf(Booking, 'booked')].map((id) => runtime.wait(id)),
  );
  expect(ends.map(({ state }) => state)).toEqual(['complete', 'cancelled', 'cancelled', 'cancelled']);
  expect(ends[0].result).toEqual({ second: 'early' });
  expect(world.log.sort()).toEqual(['free start cancelled', 'refund 5 true', 'release one', 'release stuck']);
}

function copyOf(name) {
  const path = scratch(name);
  copyFileSync(`test/fixtures/${name}`, path);
  return sqlite(path);
}

async function loaded(name) {
  const { url, client } = await ownRedis();
  for (const line of readFileSync(`test/fixtures/${name}`, 'utf8').trim().split('\n'))
    await client.call(...JSON.parse(line));
  return redis(url);
}

test('a SQLite database of format 1 opens whole', () => expectWhole(copyOf('format-1.db')));

test('a SQLite database of format 2 opens whole', () =>
  expectWholeOfTwo(copyOf('format-2.db'), 'a936b453c1d9e626633dec66'));

test('the sagas of format 2 go on, on SQLite', () => expectWholeSagas(copyOf('format-2-sagas.db')));

test.skipIf(!redisBinary)('the sagas of format 2 go on, on Redis', async () =>
  expectWholeSagas(await loaded('format-2-sagas.redis.jsonl')),
);

test.skipIf(!redisBinary)(
  'a Redis gets its groups in parts, from several processes, after one has died at it',
  async () => {
    const { url, client } = await ownRedis();
    const ids = Array.from({ length: 4500 }, (_, n) => n + 1);
    // Every third has been claimed.
    await client.hset(
      '{samu}:rows',
      ids.flatMap((n) => [n, `r 9000000000000 0 0 ${n % 3 ? 0 : 1} ${n} root n s 0`]),
    );
    await client.zadd(
      '{samu}:all',
      ids.flatMap((n) => [n, n]),
    );
    await client.mset('{samu}:format', 2, '{samu}:sequence', ids.length);
    const records = vi.spyOn(Records.prototype, 'regroup').mockImplementationOnce(async function () {
      await this.run('regroup', []);
      throw new Error('died');
    });
    onTestFinished(() => records.mockRestore());
    const connect = () => redis(url).connect({ now: Date.now, logger: console });
    await expect(connect()).rejects.toThrow('died');
    expect(await client.zcard('{samu}:all')).toBe(3500);

    const stores = await Promise.all([connect(), connect()]);
    onTestFinished(() => Promise.all(stores.map((store) => store.close())));
    const { groups } = await stores[0].census();
    expect(groups.map(({ phase, count }) => `${phase} ${count}`).sort()).toEqual([
      'running 1500',
      'waiting 3000',
    ]);
    expect(await client.exists('{samu}:all')).toBe(0);
  },
);

test.skipIf(!redisBinary)('a Redis of format 1 opens whole', async () =>
  expectWhole(await loaded('format-1.redis.jsonl')),
);

test.skipIf(!redisBinary)('a Redis of format 2 opens whole', async () =>
  expectWholeOfTwo(await loaded('format-2.redis.jsonl'), 'b16a5ecfc36de59899240173'),
);

describe('a Postgres of format 2', () => {
  const db = usePostgres();
  // Its schema `samu` has the commands of the other fixtures, and `sagas` their sagas.
  const dump = readFileSync('test/fixtures/format-2.postgres.sql', 'utf8');

  /** A new database in which `sql` has run. */
  async function databaseOf(sql) {
    const name = db.newSchema();
    await db.query(`CREATE DATABASE ${name}`);
    const url = db.url.replace(/postgres$/, name);
    const client = new pg.Client(url);
    await client.connect();
    onTestFinished(() => client.end());
    await client.query(sql);
    await client.query('RESET ALL');
    return { url, query: async (text) => (await client.query(text)).rows };
  }

  test('opens whole', async () =>
    expectWholeOfTwo(postgres((await databaseOf(dump)).url), 'a936b453c1d9e626633dec66'));

  test('has sagas that go on, one of them by signals that have yet to reach its inbox', async () => {
    const { url, query } = await databaseOf(dump);
    expect(await query('TABLE sagas.samu_arrivals')).toHaveLength(2);
    const backend = postgres(url, { schema: 'sagas' });
    await expectWholeSagas(backend);
    const runtime = createRuntime({ backend, codecs, services: [Checkout] });
    onTestFinished(() => runtime.close());
    const { id } = await runtime.start(Checkout, {}, { key: 'arrivals' });
    expect((await runtime.wait(id)).result).toEqual({ second: 'arrived' });
  });

  test("has today's schema: a change to the SQL needs a new format, with a migration and a fixture", async () => {
    const definitions = `WITH relations AS (SELECT * FROM pg_class WHERE relnamespace = 'samu'::regnamespace)
      SELECT pg_get_functiondef(oid) AS text FROM pg_proc WHERE pronamespace = 'samu'::regnamespace
      UNION ALL SELECT concat_ws(' ', relname, relkind, relpersistence, reloptions, pg_get_indexdef(oid)) FROM relations
      UNION ALL SELECT concat_ws(' ', table_name, ordinal_position, column_name, udt_name, collation_name, is_nullable,
        column_default, identity_generation, generation_expression) FROM information_schema.columns WHERE table_schema = 'samu'
      UNION ALL SELECT concat_ws(' ', attrelid::regclass, attname, attstorage, attcompression) FROM pg_attribute
        WHERE attrelid IN (SELECT oid FROM relations WHERE relkind = 'r') AND attnum > 0
      UNION ALL SELECT concat_ws(' ', sequencename, increment_by, cache_size) FROM pg_sequences WHERE schemaname = 'samu'
      UNION ALL SELECT conname || ' ' || pg_get_constraintdef(oid) FROM pg_constraint WHERE connamespace = 'samu'::regnamespace
      UNION ALL SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE tgrelid IN (SELECT oid FROM relations) AND NOT tgisinternal
      UNION ALL SELECT 'format ' || version FROM samu.samu_format ORDER BY text`;
    const [today, pinned] = [await databaseOf(postgres(db.url).schemaSql()), await databaseOf(dump)];
    expect(await today.query(definitions)).toEqual(await pinned.query(definitions));
  });
});
