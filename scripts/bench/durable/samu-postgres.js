// One parent and its children. The arguments are their number, and how many ended commands the store holds already.
import pg from 'pg';
import { createRuntime, runFamily, services } from './family.js';
import { coldAndWarm, onBackend } from './measure.js';

const [count, ended] = [Number(process.argv[2]), Number(process.argv[3] ?? 0)];

/** Copies of a real tree of 1,000 commands, under random ids, and then what autovacuum would have done long since. */
async function fill(backend, url) {
  const runtime = createRuntime({ backend: backend, services });
  runtime.work({ concurrency: 100 });
  await runFamily(runtime, 999);
  await runtime.close();
  const client = new pg.Client(url);
  await client.connect();
  const columns = 'revision, kind, name, state, since, listens, rank, queue, priority, phase, body';
  await client.query(`INSERT INTO samu.samu_rows (id, ${columns})
    SELECT left(md5(copy::text), 24) || substr(id, 25), ${columns} FROM generate_series(2, ${ended / 1000}) copy, samu.samu_rows`);
  for (const statement of ['VACUUM ANALYZE', 'CHECKPOINT']) await client.query(statement);
  await client.end();
}

await onBackend('postgres', async (backend, { url }) => {
  if (ended > 0) await fill(backend, url);
  const runtime = createRuntime({ backend, services });
  await runtime.list();
  runtime.work({ concurrency: 100 });
  return coldAndWarm(count, (size) => runFamily(runtime, size)).finally(() => runtime.close());
});
