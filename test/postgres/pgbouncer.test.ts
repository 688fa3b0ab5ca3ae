import pg from 'pg';
import { fromPg, postgres } from 'samu/postgres';
import { afterAll, beforeAll, describe, expect, inject, test } from 'vitest';
import { startPgBouncer } from '../../scripts/pgbouncer-server.js';
import { conforms } from '../support/conforms.js';
import { usePostgres } from '../support/postgres.js';
import { begin, Echo, Listener, open, range } from './support.js';

const binary = inject('pgBouncerBinary');
const SIZE = 4;

describe.skipIf(!binary)('through PgBouncer in transaction mode', () => {
  const db = usePostgres();
  let bouncer, pool;
  beforeAll(async () => {
    bouncer = await startPgBouncer(binary, db.server, SIZE);
    pool = new pg.Pool({ connectionString: bouncer.url });
  });
  afterAll(() => pool.end().then(bouncer.remove));

  conforms(() => postgres(bouncer.url, { schema: db.newSchema() }));

  test('a start and a signal count if and only if the transaction commits', async () => {
    const schema = db.newSchema();
    const runtime = open(pool, { schema });
    open(bouncer.url, { schema }).work();
    const { id } = await runtime.start(Listener);
    for (const end of ['ROLLBACK', 'COMMIT']) {
      const client = await begin(pool);
      await runtime.start(Echo, { value: end }, { transaction: fromPg(client) });
      await runtime.signal(id, end, undefined, { transaction: fromPg(client) });
      await client.query(end);
    }
    await runtime.signal(id, 'end');
    const ends = await Promise.all((await runtime.list()).items.map((each) => runtime.wait(each.id)));
    expect(ends.map(({ result }) => result)).toEqual(['COMMIT', ['COMMIT']]);
  });

  test('no LISTEN, setting or lock is left on a connection to the server', async () => {
    const runtime = open(bouncer.url, { schema: db.newSchema() });
    runtime.work();
    await runtime.wait((await runtime.start(Echo)).id);
    // Open transactions hold a connection each, so these are all that the pooler has.
    const clients = await Promise.all(range(SIZE).map(() => begin(pool)));
    const left = `SELECT pg_listening_channels()
      UNION ALL SELECT name FROM pg_settings WHERE source = 'session' AND name <> 'application_name'
      UNION ALL SELECT mode FROM pg_locks WHERE locktype = 'advisory'`;
    for (const client of clients) expect((await client.query(left)).rows).toEqual([]);
  });
});
