// Each library's `begin` and `nest`, as the docs give them, and a way to send it one statement.
import { sql as drizzleSql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { Kysely, PostgresDialect, sql } from 'kysely';

async function between(run, [first, good, ...bad], work) {
  await run(first);
  try {
    await work();
  } catch (error) {
    for (const text of bad) await run(text);
    throw error;
  }
  await run(good);
}

const SAVEPOINT = ['SAVEPOINT samu', 'RELEASE samu', 'ROLLBACK TO samu', 'RELEASE samu'];

export const libraries = {
  pg: (pool) => ({
    db: pool,
    query: async (client, text) => (await client.query(text)).rows,
    async begin(work) {
      const client = await pool.connect();
      await between(
        (text) => client.query(text),
        ['BEGIN', 'COMMIT', 'ROLLBACK'],
        () => work(client),
      ).finally(() => client.release());
    },
    nest: (client, work) =>
      between(
        (text) => client.query(text),
        SAVEPOINT,
        () => work(client),
      ),
  }),

  Drizzle(pool) {
    const db = drizzle(pool);
    return {
      db,
      query: async (tx, text) => (await tx.execute(drizzleSql.raw(text))).rows,
      begin: (work) => db.transaction(work),
      nest: (tx, work) => tx.transaction(work),
    };
  },

  Kysely(pool) {
    const db = new Kysely({ dialect: new PostgresDialect({ pool }) });
    const query = async (tx, text) => (await sql.raw(text).execute(tx)).rows;
    return {
      db,
      query,
      begin: (work) => db.transaction().execute(work),
      nest: (tx, work) =>
        between(
          (text) => query(tx, text),
          SAVEPOINT,
          () => work(tx),
        ),
    };
  },
};
