// Connections that break, and transactions that commit, at the worst moment.
import { once } from 'node:events';
import net from 'node:net';
import pg from 'pg';
import { fromPg } from 'samu/postgres';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startProxy } from '../chaos/proxy.js';
import { usePostgres } from '../support/postgres.js';
import { begin, connect, lease, put, row } from './support.js';

const db = usePostgres();
const until = (condition) => vi.waitUntil(condition, { timeout: 30_000 });
const untilBlocked = () =>
  until(async () => (await db.query('SELECT FROM pg_locks WHERE NOT granted')).length > 0);

test('a connection whose greeting and termination are read together fails the call, and not the process', async () => {
  const schema = db.newSchema();
  let isHolding = false;
  // It holds back what the server says until that hangs up, as the socket of a paused process does.
  const proxy = net.createServer((near) => {
    const far = net.connect(db.server.port, '127.0.0.1').on('error', () => undefined);
    near.on('error', () => undefined).pipe(far);
    if (!isHolding) return void far.pipe(near);
    const held = [];
    far.on('data', (data) => held.push(data)).on('close', () => near.end(Buffer.concat(held)));
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void proxy.close());
  const url = db.url.replace(db.server.port, proxy.address().port);
  const store = await connect(`${url}?application_name=held`, schema);
  const uncaught = vi.fn();
  process.on('uncaughtExceptionMonitor', uncaught);
  onTestFinished(() => void process.off('uncaughtExceptionMonitor', uncaught));

  isHolding = true;
  const reading = store.read(['a']).catch((error) => error);
  const terminate = `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE application_name = 'held' AND query = '' AND wait_event = 'ClientRead'`;
  await until(async () => (await db.query(terminate)).length > 0);
  expect((await reading).message).toMatch(/^Postgres at/);
  expect(uncaught).not.toHaveBeenCalled();
  isHolding = false;
  expect(await store.read(['a'])).toEqual([undefined]);
});

test("a subscriber hears of its own store's write that commits after its connection was cut", async () => {
  const [schema, proxy] = [db.newSchema(), await startProxy(db.server.port)];
  onTestFinished(proxy.close);
  // One connection, so that the cut finds no look at the log under way, whose failure would be told too.
  const url = db.url.replace(db.server.port, proxy.port);
  const pool = new pg.Pool({ connectionString: url, max: 1 });
  onTestFinished(() => pool.end());
  const [store, other] = [await connect(pool, schema), await connect(db.url, schema)];
  await store.write([put(row('a'))]);
  const told = [];
  onTestFinished(store.subscribe((trees) => told.push(...(trees ?? ['anything']))));
  await until(() => told.includes('anything'));

  const client = await begin(db.pool);
  await client.query(`SELECT FROM ${schema}.samu_rows FOR UPDATE`);
  const writing = store.write([put(row('a', { state: 'late' }))]).catch((error) => error);
  await untilBlocked();
  proxy.cut();
  expect((await writing).message).toMatch(/^Postgres at/);
  for (const id of ['b', 'c']) {
    told.length = 0;
    await other.write([put(row(id))]);
    await until(() => told.includes(id) || told.includes('anything'));
  }

  told.length = 0;
  await client.query('COMMIT');
  await until(async () => (await other.read(['a']))[0].state === 'late');
  await other.write([put(row('z'))]);
  await until(() => told.includes('z'));
  expect(told).toContain('a');
});

test("a claim that clears away a pruned row's signals spares those of a new row with its id", async () => {
  const schema = db.newSchema();
  const store = await connect(db.url, schema);
  await store.join(async (text, values) => db.query(text, values)).post('a', 'orphan', 1);
  const client = await begin(db.pool);
  // This stops the claim between seeing that there is no row, and deleting.
  await client.query(`LOCK ${schema}.samu_arrivals IN SHARE MODE`);
  const joined = store.join(fromPg(client));
  await joined.create(row('a', { listens: true }));
  await joined.post('a', 'new', 1);
  const claiming = store.claim(1, lease());
  await untilBlocked();
  await client.query('COMMIT');
  const claims = [...(await claiming), ...(await store.claim(1, lease()))];
  expect(claims.flatMap(({ inbox }) => inbox)).toContain('new');
});
