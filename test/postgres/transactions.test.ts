import { setTimeout as sleep } from 'node:timers/promises';
import { CamelCasePlugin, ParseJSONResultsPlugin } from 'kysely';
import pg from 'pg';
import { Service } from 'samu';
import { createRuntime, persistence, saga, waitFor } from 'samu/durable';
import { afterCommit, pipeline, transaction } from 'samu/plugins';
import { fromDrizzle, fromKysely, fromPg, fromPrisma, postgres } from 'samu/postgres';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { usePostgres } from '../support/postgres.js';
import { running } from '../support/services.js';
import { libraries } from '../transaction/libraries.js';
import { begin, Echo, Listener, open, range } from './support.js';

const db = usePostgres();
const resultOf = async (runtime, { id }) => (await runtime.wait(id)).result;
const valuesIn = async (runtime) =>
  Promise.all((await runtime.list()).items.reverse().map((each) => resultOf(runtime, each)));
const until = (condition) => vi.waitUntil(condition, { timeout: 60_000 });

describe.each([
  ['pg', fromPg],
  ['Kysely', fromKysely],
  ['Drizzle', fromDrizzle],
])('with %s', (name, from) => {
  test('a start and a signal count if and only if the transaction commits', async () => {
    const library = libraries[name](db.pool);
    const runtime = open(db.pool, { schema: `${name} $1 ? "'` });
    runtime.work();
    const value = new Map([['{"a":1}', "$1 \\ ' 😀"]]);
    const waiting = await runtime.start(Listener);
    const send = (word) => async (tx) => {
      const options = { transaction: from(tx) };
      const started = await runtime.start(Echo, { value: [word, value] }, options);
      await runtime.signal(waiting.id, word, undefined, options);
      expect(await runtime.get(started.id)).toBeUndefined();
      if (word === 'aborted') throw new Error('No.');
    };
    await expect(library.begin(send('aborted'))).rejects.toThrow('No.');
    await library.begin(send('committed'));
    await runtime.signal(waiting.id, 'end');
    expect(await valuesIn(runtime)).toEqual([['committed'], ['committed', value]]);
  });

  test('a key that exists, or a refusal, does not spoil the transaction', async () => {
    const library = libraries[name](db.pool);
    const runtime = open(db.url, { schema: db.newSchema() });
    await runtime.start(Echo, {}, { key: 'old' });
    await library.begin(async (tx) => {
      const start = async (key) => (await runtime.for(Echo).start({}, { key, transaction: from(tx) })).isNew;
      expect([await start('old'), await start('new'), await start('new')]).toEqual([false, true, false]);
      await expect(runtime.signal('0'.repeat(24), 'a', 1, { transaction: from(tx) })).rejects.toMatchObject({
        code: 'NOT_FOUND',
      });
      expect(await library.query(tx, 'SELECT 1 AS one')).toEqual([{ one: 1 }]);
    });
    expect((await runtime.list()).items).toHaveLength(2);
  });

  test('currentTransaction follows the transaction plugin, with its savepoints and afterCommit', async () => {
    const { begin, nest } = libraries[name](db.pool);
    const atomic = transaction({ begin, nest });
    const runtime = open(db.pool, {
      schema: db.newSchema(),
      currentTransaction: () => atomic.current && from(atomic.current),
    });
    const start = (value, options) => runtime.start(Echo, { value }, options);
    const Inner = running(() => start('savepoint').then(() => false), Service.use(atomic));
    let late;
    const Outer = running(async ({ isKept }) => {
      await start(`joined ${isKept}`);
      await start(`apart ${isKept}`, { transaction: false });
      await Inner.call();
      afterCommit(() => (late = start('after')));
      return isKept;
    }, Service.attributes('isKept').use(atomic));
    await Outer.call({ isKept: false });
    await Outer.call({ isKept: true });
    await late;
    runtime.work();
    expect(await valuesIn(runtime)).toEqual(['apart false', 'joined true', 'apart true', 'after']);
  });

  test('what is no transaction is refused', () => {
    for (const given of [libraries[name](db.pool).db, undefined])
      expect(() => from(given)).toThrow(misuse('INVALID_ARGUMENT'));
  });
});

test("Kysely's plugins leave the answers alone", async () => {
  const kysely = libraries
    .Kysely(db.pool)
    .db.withPlugin(new CamelCasePlugin())
    .withPlugin(new ParseJSONResultsPlugin());
  const runtime = open(db.pool, { schema: db.newSchema() });
  const start = (trx) => runtime.for(Echo).start({}, { key: 'k', transaction: fromKysely(trx) });
  const starts = await kysely.transaction().execute(async (trx) => [await start(trx), await start(trx)]);
  expect(starts.map(({ isNew, state }) => [isNew, state])).toEqual([
    [true, 'start'],
    [false, 'start'],
  ]);
});

test('a saga can be signalled in the transaction that starts it', async () => {
  class Order extends pipeline(waitFor('paid')).use(saga).use(persistence, { name: 'order' }) {}
  const runtime = open(db.url, { schema: db.newSchema() }, [Order]);
  runtime.work();
  const client = await begin(db.pool, 'ISOLATION LEVEL SERIALIZABLE');
  const [orders, options] = [runtime.for(Order), { transaction: fromPg(client) }];
  const started = await orders.start({}, options);
  await orders.signal(started.id, 'paid', 5, options);
  await client.query('COMMIT');
  expect(await resultOf(runtime, started)).toEqual({ paid: 5 });
});

test("a step's start is stored once, though the step's first transaction fails", async () => {
  const atomic = transaction({ begin: libraries.pg(db.pool).begin });
  let tries = 0;
  const Parent = running(
    async () => {
      await runtime.start(Echo, { value: ++tries });
      if (tries === 1) throw new Error('No.');
    },
    Service.use(atomic).use(persistence, { name: 'parent', backoff: 1 }),
  );
  const runtime = open(
    db.pool,
    { schema: db.newSchema(), currentTransaction: () => atomic.current && fromPg(atomic.current) },
    [Parent, Echo],
  );
  runtime.work();
  await runtime.wait((await runtime.start(Parent)).id);
  expect(await valuesIn(runtime)).toEqual([undefined, 2]);
});

describe.each(['COMMIT', 'ROLLBACK'])('until a %s', (end) => {
  test('other starts with the same key wait, and nothing else does', async () => {
    const runtime = open(db.url, { schema: db.newSchema() });
    runtime.work();
    const [first, second] = [await begin(db.pool), await begin(db.pool)];
    const start = (value, client) =>
      runtime.for(Echo).start({ value }, { key: 'k', transaction: client && fromPg(client) });
    await start('first', first);
    let settled = 0;
    const later = [start('later'), start('later', second).finally(() => second.query('COMMIT'))].map((each) =>
      each.finally(() => settled++),
    );
    const others = await Promise.all(
      range(20).map((value) => runtime.start(Echo, { value }, { key: `${value}` })),
    );
    expect(await Promise.all(others.map((each) => resultOf(runtime, each)))).toEqual(range(20));
    await sleep(300);
    expect(settled).toBe(0);
    await first.query(end);
    const starts = await Promise.all(later);
    expect([starts.filter(({ isNew }) => isNew).length, await resultOf(runtime, starts[0])]).toEqual(
      end === 'COMMIT' ? [0, 'first'] : [1, 'later'],
    );
  });

  test('a signal holds up neither its command nor later signals, and is not lost behind them', async () => {
    const runtime = open(db.url, { schema: db.newSchema() });
    runtime.work();
    const { id } = await runtime.start(Listener);
    const client = await begin(db.pool);
    for (const name of ['slow 1', 'slow 2'])
      await runtime.signal(id, name, undefined, { transaction: fromPg(client) });
    await runtime.signal(id, 'quick');
    await until(async () => (await runtime.get(id)).data.heard.length === 1);
    await client.query(end);
    await runtime.signal(id, 'end');
    expect(await resultOf(runtime, { id })).toEqual(
      end === 'COMMIT' ? ['quick', 'slow 1', 'slow 2'] : ['quick'],
    );
  });
});

test('a signal that commits after its command has ended shows as unheard, and after a prune leaves nothing', async () => {
  const schema = db.newSchema();
  const runtime = open(db.url, { schema });
  const [early, late] = [await begin(db.pool), await begin(db.pool)];
  const { id } = await runtime.start(Listener);
  for (const client of [early, late]) await runtime.signal(id, 'late', 1, { transaction: fromPg(client) });
  await runtime.cancel(id);
  await early.query('COMMIT');
  expect(
    (await runtime.history(id)).filter(({ detail }) => detail?.includes("'late' was not heard")),
  ).toHaveLength(1);
  expect(await runtime.prune({ olderThan: 0 })).toBe(1);
  await late.query('COMMIT');
  runtime.work();
  await until(async () => (await db.query(`TABLE ${schema}.samu_arrivals`)).length === 0);
  expect(await db.query(`TABLE ${schema}.samu_inbox`)).toEqual([]);
});

test("the first call may come from a transaction that holds the pool's only connection", async () => {
  const pool = new pg.Pool({ connectionString: db.url, max: 1 });
  const runtime = open(pool, { schema: db.newSchema() });
  let started;
  await libraries
    .pg(pool)
    .begin(
      async (client) => (started = await runtime.start(Echo, { value: 1 }, { transaction: fromPg(client) })),
    );
  runtime.work();
  expect(await resultOf(runtime, started)).toBe(1);
  await runtime.close();
  await pool.end();
});

test('mistakes are named, and store nothing', async () => {
  const schema = db.newSchema();
  const runtime = open(db.url, { schema });
  const client = await begin(db.pool);
  await expect(runtime.start(Echo, {}, { transaction: client })).rejects.toEqual(
    misuse('INVALID_ARGUMENT', 'fromPg'),
  );
  await expect(
    runtime.start(Echo, {}, { transaction: (text, values) => client.query(text, values) }),
  ).rejects.toEqual(misuse('INVALID_ARGUMENT', 'list of rows'));
  await expect(open(db.url, { schema, currentTransaction: () => client }).start(Echo)).rejects.toEqual(
    misuse('INVALID_ARGUMENT', 'currentTransaction'),
  );
  await expect(runtime.signal('x', 'a', 1, { key: 1 })).rejects.toEqual(misuse('UNKNOWN_OPTION'));
  await client.query('ROLLBACK');
  await expect(runtime.start(Echo, {}, { transaction: fromPg(client) })).rejects.toEqual(
    misuse('INVALID_ARGUMENT', 'in none'),
  );
  expect(() => fromPrisma({})).toThrow(misuse('INVALID_ARGUMENT'));
  expect(() => postgres(db.url, { currentTransaction: 1 })).toThrow(misuse('INVALID_ARGUMENT'));
  expect((await runtime.list()).items).toEqual([]);
});

test('another backend refuses the option, and names afterCommit', async () => {
  const runtime = createRuntime({ services: [Listener] });
  onTestFinished(() => runtime.close());
  const { id } = await runtime.start(Listener, {}, { transaction: false });
  const options = { transaction: async () => [] };
  for (const call of [() => runtime.start(Listener, {}, options), () => runtime.signal(id, 'a', 1, options)])
    await expect(call()).rejects.toEqual(misuse('INVALID_ARGUMENT', 'afterCommit'));
  expect((await runtime.list()).items).toHaveLength(1);
});
