// A plan that is quadratic, or that scans, shows in how many entries the server reads.
import { expect, test } from 'vitest';
import { fold } from '../../packages/postgres/fold.js';
import { usePostgres } from '../support/postgres.js';
import { begin, connect, NONE, put, range, row } from './support.js';

const db = usePostgres({ autovacuum: 'off' });
const COUNT = 200;

const fill = (schema) => `
  INSERT INTO ${schema}.samu_rows (id, revision, kind, name, state, due, since, listens, rank, queue, priority, body, mail_end, phase)
  SELECT 'old' || n, 'r', (ARRAY['root', 'child'])[n % 2 + 1], 'n', 's', (ARRAY[NULL, 0, 9e12])[n % 3 + 1], 5000, false, 9, 'default', 0, '{}', 1, 'waiting'
  FROM generate_series(1, 30000) n;
  INSERT INTO ${schema}.samu_inbox SELECT 0, 'old' || n, 'm' FROM generate_series(1, 30000) n;
  INSERT INTO ${schema}.samu_changes SELECT n::text::xid8, now(), 'w', 't' FROM generate_series(1, 300) n`;

test.each([
  ['empty', () => []],
  ['large, and never analyzed', (schema) => [fill(schema)]],
  ['large, and analyzed while it was empty', (schema) => ['VACUUM ANALYZE', 'work', fill(schema)]],
  ['large, and analyzed', (schema) => [fill(schema), 'VACUUM ANALYZE']],
])('every statement reads in proportion to its work, where the table is %s', async (_, prepare) => {
  const schema = db.newSchema();
  await connect(db.url, schema);
  const client = await begin(db.pool);
  await client.query('COMMIT');
  const entriesRead = async () =>
    Number(
      (
        await client.query(
          `SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class WHERE relnamespace = '${schema}'::regnamespace`,
        )
      ).rows[0].sum,
    );

  async function work() {
    const costs = {};
    const call = async (label, job, given) => {
      await client.query('BEGIN');
      const before = await entriesRead();
      const { rows } = await client.query(`SELECT ${schema}.samu_${job}($1) AS answer`, [
        JSON.stringify(given),
      ]);
      costs[label] = (await entriesRead()) - before;
      await client.query('COMMIT');
      return rows[0].answer;
    };
    const write = async (label, changes) =>
      expect(
        await call(label, 'write', {
          ...fold(changes, new Map(), 1000).folded,
          now: 1000,
          writer: 'w',
          trees: 't',
        }),
      ).toEqual([]);
    const ids = range(COUNT).map((n) => `new${n}`);
    await write(
      'create',
      ids.map((id) => ({ ...put(row(id, { listens: true })), expect: [{ id, revision: null }] })),
    );
    await write(
      'post',
      ids.map((id) => ({ expect: [], post: [{ id, message: 'm' }], tally: [{ ...NONE, id, total: 1 }] })),
    );
    const claim = {
      revision: 'leased',
      until: 9000,
      now: 1000,
      queues: ['default'],
      limit: COUNT,
      byAge: COUNT / 2,
      isAgeFirst: true,
    };
    expect((await call('claim', 'claim', claim))[0]).toEqual(ids);
    await call('renew', 'renew', { until: 9500, rows: ids.map((id) => [id, 'leased']) });
    await write(
      'commit',
      ids.map((id) => ({ ...put(row(id)), expect: [{ id, revision: 'leased' }], consume: { id, count: 1 } })),
    );
    expect(await call('read', 'read', ids)).toMatch(/^root new0 /);
    for (const rootsOnly of [true, false])
      await call(`list ${rootsOnly}`, 'list', { rootsOnly, before: 9e15, limit: COUNT });
    await call('list failed', 'list', { state: 'failed', before: 9e15, limit: COUNT });
    await call('census', 'census', {});
    await call('catch up', 'catch_up', { now: 1000 });
    await write('remove', [{ expect: [], remove: ids }]);
    return costs;
  }

  // The connection keeps the plans that it made while the table was empty.
  for (const step of prepare(schema)) await (step === 'work' ? work() : db.query(step));
  expect(Object.entries(await work()).filter(([, cost]) => cost > 20 * COUNT)).toEqual([]);
});

test('a claim steps only once over what a backlog has left in the order by age', async () => {
  const schema = db.newSchema();
  await connect(db.url, schema);
  await db.query(fill(schema));
  await db.query(`UPDATE ${schema}.samu_rows SET due = 0, since = sequence`);
  await db.query(`UPDATE ${schema}.samu_rows SET due = NULL WHERE sequence < 29990`);
  const client = await begin(db.pool);
  const claim = {
    revision: 'r',
    until: 9e6,
    now: 1e6,
    queues: ['default'],
    limit: 2,
    byAge: 1,
    isAgeFirst: true,
  };
  const index = `'${schema}.samu_rows_by_age'::regclass`;
  const sql = `SELECT pg_stat_get_xact_blocks_fetched(${index}) / (pg_relation_size(${index}) / 8192.0) AS passes`;
  const passes = async () => Number((await client.query(sql)).rows[0].passes);
  const before = await passes();
  const { rows } = await client.query(`SELECT ${schema}.samu_claim($1) AS answer`, [JSON.stringify(claim)]);
  expect(rows[0].answer[0]).toEqual(['old29990', 'old29991']);
  expect((await passes()) - before).toBeLessThan(1.5);
  await client.query('COMMIT');
});
