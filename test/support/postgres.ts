import pg from 'pg';
import { afterAll, beforeAll } from 'vitest';
import { startPostgres as start } from '../../scripts/postgres-server.js';

export const startPostgres = (settings) => start({ fsync: 'off', max_connections: 500, ...settings });

/** One server for the tests of a file or a `describe`, with a pool and `query`, which gives rows. */
export function usePostgres(settings) {
  let count = 0;
  const db = {
    query: async (text, values) => (await db.pool.query(text, values)).rows,
    newSchema: () => `case${count++}`,
  };
  beforeAll(async () => {
    db.server = await startPostgres(settings);
    db.url = db.server.url;
    db.pool = new pg.Pool({ connectionString: db.url, max: 20 }).on('error', () => undefined);
  });
  afterAll(() => db.pool.end().then(db.server.remove));
  return db;
}
