// Fills a store for a case to run beside. The arguments are the backend, its URL, the kind of commands, and their number.
// The kind is `held`, or on Postgres also `vacuumed`, which is the same after a vacuum, or `ended`.
import pg from 'pg';
import { createRuntime, runFamily, services } from './family.js';
import { loadBackend, sumOf } from './measure.js';
import { Stuck, untilStuck } from './stuck.js';

const [place, url, what] = process.argv.slice(2);
const count = Number(process.argv[5]);
const runtime = createRuntime({ backend: (await loadBackend(place))(url), services: [...services, Stuck] });

async function held() {
  await sumOf(count + 1, 500, () => runtime.start(Stuck).then(() => 0));
  await untilStuck(runtime, count);
  await runtime.close({ timeout: 0 });
}

/** On Postgres: runs the statements, and then does what autovacuum would do within a minute or so. */
async function vacuumAfter(...statements) {
  const client = new pg.Client(url);
  await client.connect();
  for (const statement of [...statements, 'VACUUM ANALYZE', 'CHECKPOINT']) await client.query(statement);
  await client.end();
}

/** Copies of a real tree of 1,000 commands, under random ids. */
async function ended() {
  await runFamily(runtime, 999);
  await runtime.close();
  const columns = 'revision, kind, name, state, since, listens, rank, queue, priority, phase, body';
  await vacuumAfter(`INSERT INTO samu.samu_rows (id, ${columns})
    SELECT left(md5(copy::text), 24) || substr(id, 25), ${columns} FROM generate_series(2, ${count / 1000}) copy, samu.samu_rows`);
}

runtime.work({ concurrency: 100 });
await { held, vacuumed: () => held().then(() => vacuumAfter()), ended }[what]();
