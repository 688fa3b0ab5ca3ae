import fc from 'fast-check';
import pg from 'pg';
import { postgres } from 'samu/postgres';
import { expect, onTestFinished, test } from 'vitest';
import { misuse } from '../support/misuse.js';
import { usePostgres } from '../support/postgres.js';
import { Echo, open, range } from './support.js';

const db = usePostgres();

async function echo(runtime, value = 1) {
  runtime.work();
  const { result } = await runtime.wait((await runtime.start(Echo, { value })).id);
  await runtime.close();
  return result;
}

const as = (role) => db.url.replace('postgres@', `${role}@`);

test.each(['read\\ committed', 'serializable'])(
  'many may create a schema at once, under %s',
  async (level) => {
    const [schema, url] = [
      db.newSchema(),
      `${db.url}?options=${encodeURIComponent(`-c default_transaction_isolation=${level}`)}`,
    ];
    await Promise.all(range(12).map((value) => open(url, { schema }).start(Echo, { value })));
    expect((await open(db.url, { schema }).list()).items).toHaveLength(12);
    expect(await db.query(`TABLE ${schema}.samu_format`)).toEqual([{ version: 2 }]);
  },
);

test('a schema has exactly the name that it is given', async () => {
  const names = [
    'public',
    'Select',
    '"; DROP SCHEMA public; --',
    "$$ $samu$ '",
    '$user',
    'a.b',
    '\\0041 %s',
    '😀\n',
    'é'.repeat(31),
  ];
  for (const schema of [
    ...names,
    ...fc.sample(fc.string({ unit: 'grapheme', minLength: 1, maxLength: 4 }), 4),
  ]) {
    expect(await echo(open(db.url, { schema }), schema)).toBe(schema);
    expect(
      await db.query("SELECT FROM pg_tables WHERE schemaname = $1 AND tablename = 'samu_rows'", [schema]),
    ).toHaveLength(1);
  }
});

test('what cannot be a target or a schema is refused, and no password is repeated', () => {
  for (const schema of ['', 'é'.repeat(32), 'pg_x', 'a\0', '\ud800', 1, null])
    expect(() => postgres(db.url, { schema })).toThrow(misuse('INVALID_ARGUMENT', 'schema'));
  for (const target of ['mysql://a:secret@localhost', undefined, {}, new pg.Client()])
    expect(() => postgres(target)).toThrow(
      /^postgres\(\) takes a URL such as postgres:\/\/localhost\/shop, or a Pool of pg\.$/,
    );
  expect(() => postgres(db.url, { prefix: 'a' })).toThrow(misuse('UNKNOWN_OPTION'));
});

test('a role that may create nothing is told what to do, and works once that is done', async () => {
  await db.query('CREATE ROLE app LOGIN');
  const runtime = open(as('app'), { schema: 'granted' });
  await expect(runtime.list()).rejects.toThrow('samu migrate --print');
  for (let times = 0; times < 2; times++) await db.query(postgres(db.url, { schema: 'granted' }).schemaSql());
  await expect(runtime.list()).rejects.toThrow('grant this role');
  await db.query(
    'GRANT USAGE ON SCHEMA granted TO app; GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA granted TO app',
  );
  expect(await echo(runtime)).toBe(1);
});

test('a role that owns only its schema creates the tables, also one that a lent pool switches to', async () => {
  await db.query('CREATE ROLE tenant; CREATE SCHEMA owned AUTHORIZATION tenant');
  const pool = new pg.Pool({
    connectionString: db.url,
    onConnect: (client) => client.query('SET ROLE tenant'),
  });
  onTestFinished(() => pool.end());
  expect(await echo(open(pool, { schema: 'owned' }))).toBe(1);
  expect(await db.query("SELECT DISTINCT tableowner FROM pg_tables WHERE schemaname = 'owned'")).toEqual([
    { tableowner: 'tenant' },
  ]);
});

test('a newer format is refused untouched, also by the printed SQL', async () => {
  await db.query('CREATE SCHEMA newer; CREATE TABLE newer.samu_format AS SELECT 3 AS version');
  await expect(open(db.url, { schema: 'newer' }).start(Echo)).rejects.toThrow(/format 3.*Upgrade Samu/);
  await db.query(postgres(db.url, { schema: 'newer' }).schemaSql());
  const objects = `SELECT relname::text FROM pg_class WHERE relnamespace = 'newer'::regnamespace
    UNION ALL SELECT proname FROM pg_proc WHERE pronamespace = 'newer'::regnamespace
    UNION ALL SELECT version::text FROM newer.samu_format`;
  expect((await db.query(objects)).map(({ relname }) => relname)).toEqual(['samu_format', '3']);
});

test('a database that cannot hold all text is refused', async () => {
  await db.query('CREATE DATABASE latin ENCODING LATIN1 TEMPLATE template0');
  await expect(open(db.url.replace(/postgres$/, 'latin')).list()).rejects.toThrow('UTF8');
});

test("a lent pool's own type parsers change nothing, and it is left open and as it was", async () => {
  const types = { getTypeParser: (oid) => (oid === pg.types.builtins.TEXT ? String : () => 'parsed') };
  const pool = new pg.Pool({ connectionString: db.url, types });
  expect(await echo(open(pool, { schema: db.newSchema() }))).toBe(1);
  expect([
    (await pool.query("SELECT 'open'::text AS t")).rows,
    pool.listenerCount('error'),
    pool.totalCount - pool.idleCount,
  ]).toEqual([[{ t: 'open' }], 0, 0]);
  await pool.end();
});
