import { fromPg } from 'samu/postgres';
import { expect, test } from 'vitest';
import { usePostgres } from '../support/postgres.js';
import { begin, Echo, open } from './support.js';

const db = usePostgres();

test('a command is not found before its commit, and is then listed in the order of its start', async () => {
  const runtime = open(db.url, { schema: db.newSchema() });
  const ids = async () => (await runtime.list()).items.map(({ id }) => id);
  const client = await begin(db.pool);
  const early = await runtime.start(Echo, {}, { transaction: fromPg(client) });
  const late = await runtime.start(Echo);
  await expect(runtime.wait(early.id)).rejects.toMatchObject({ code: 'NOT_FOUND' });
  expect(await ids()).toEqual([late.id]);
  await client.query('COMMIT');
  expect(await ids()).toEqual([late.id, early.id]);
});

test.each(['REPEATABLE READ', 'SERIALIZABLE'])(
  'under %s, a key that was committed after the snapshot is a serialization error',
  async (level) => {
    const runtime = open(db.url, { schema: db.newSchema() });
    const first = await begin(db.pool);
    const start = (client) => runtime.start(Echo, {}, { key: 'k', transaction: fromPg(client) });
    await start(first);
    const second = await begin(db.pool, `ISOLATION LEVEL ${level}`);
    await second.query('SELECT 1');
    const [error] = await Promise.all([start(second).catch((thrown) => thrown), first.query('COMMIT')]);
    expect(error).toMatchObject({ code: '40001' });
  },
);
