import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { usePostgres } from '../support/postgres.js';
import { begin, connect, lease, NONE, put, range, row } from './support.js';

const db = usePostgres({ deadlock_timeout: '2s' });
const until = (condition) => vi.waitUntil(condition, { timeout: 60_000 });
const send = (id, message) => ({ expect: [], post: [{ id, message }] });

async function stores(count, url = db.url) {
  const schema = db.newSchema();
  return Object.assign(await Promise.all(range(count).map(() => connect(url, schema))), { schema });
}

test('a message that crosses the write which makes its row listen wakes it', async () => {
  const [worker, sender] = await stores(2);
  const ids = range(300).map((n) => `r${n}`);
  await worker.write([put(...ids.map((id) => row(id)))]);
  for (const id of ids)
    await Promise.all([worker.write([put(row(id, { listens: true }))]), sender.write([send(id, 'm')])]);
  expect((await worker.claim(500, lease())).map(({ inbox }) => inbox)).toEqual(ids.map(() => ['m']));
});

test('messages of racing senders are each consumed once, in the order of each sender', async () => {
  const [worker, ...senders] = await stores(5);
  await worker.write([put(row('a', { listens: true }))]);
  const sending = Promise.all(
    senders.map(async (store, sender) => {
      for (const n of range(100)) await store.write([send('a', `${sender} ${n}`)]);
    }),
  );
  const heard = senders.map(() => []);
  while (heard.flat().length < 400)
    for (const { inbox } of await worker.claim(1, lease())) {
      for (const [sender, n] of inbox.map((message) => message.split(' '))) heard[sender].push(Number(n));
      await worker.write([
        { ...put(row('a', { listens: true })), consume: { id: 'a', count: inbox.length } },
      ]);
    }
  await sending;
  expect(heard).toEqual(senders.map(() => range(100)));
});

test.each(['read committed', 'serializable'])(
  'tallies on shared ancestors neither deadlock nor fail, where the default is %s',
  async (level) => {
    const options = encodeURIComponent(`-c default_transaction_isolation=${level.replace(' ', '\\ ')}`);
    const all = await stores(6, `${db.url}?options=${options}`);
    const ids = range(12).map((n) => `r${n}`);
    await all[0].write([put(...ids.map((id) => row(id)))]);
    await Promise.all(
      all.map(async (store, index) => {
        const order = index % 2 ? ids : ids.toReversed();
        for (let round = 0; round < 40; round++)
          await Promise.all([
            store.write(order.map((id) => ({ expect: [], tally: [{ ...NONE, id, total: 1 }] }))),
            store.renew(
              order.map((id) => ({ id, revision: 'first' })),
              9e12,
            ),
          ]);
      }),
    );
    expect((await all[0].read(ids)).map(({ progress }) => progress.total)).toEqual(ids.map(() => 240));
    expect(db.server.log).not.toMatch(/deadlock|could not serialize/);
  },
);

test('a write that loses a deadlock is sent again, and applies once', async () => {
  const all = await stores(1);
  await all[0].write([put(row('a'), row('b'))]);
  const client = await begin(db.pool);
  const lock = (id) =>
    client.query(
      `SET deadlock_timeout = '1min'; SELECT FROM ${all.schema}.samu_rows WHERE id = '${id}' FOR UPDATE`,
    );
  await lock('b');
  const writing = all[0].write([{ expect: [], tally: ['a', 'b'].map((id) => ({ ...NONE, id, total: 1 })) }]);
  await until(async () => (await db.query('SELECT FROM pg_locks WHERE NOT granted')).length > 0);
  await lock('a');
  await client.query('COMMIT');
  await writing;
  expect((await all[0].read(['a', 'b'])).map(({ progress }) => progress.total)).toEqual([1, 1]);
  expect(db.server.log).toContain('deadlock detected');
  db.server.log = '';
});

test('a parent that is locked all the time is still claimed', async () => {
  const all = await stores(1);
  await all[0].write([{ ...put(row('a', { dueAt: 0 })), tally: [{ ...NONE, id: 'a', total: 1 }] }]);
  let isBusy = true;
  const lock = `SELECT pg_sleep(0.01) FROM (SELECT FROM ${all.schema}.samu_rows FOR NO KEY UPDATE) locked`;
  const busy = range(3).map(async () => {
    while (isBusy) await db.query(lock);
  });
  await until(async () => (await db.query('SELECT FROM pg_locks WHERE NOT granted')).length > 1);
  const claims = [];
  for (let tries = 0; tries < 20 && claims.length === 0; tries++)
    claims.push(...(await all[0].claim(1, lease())));
  isBusy = false;
  await Promise.all(busy);
  expect(claims).toMatchObject([{ id: 'a' }]);
});

test('a worker that stops reading in the middle of a large claim holds no lock', async () => {
  const all = await stores(1);
  // Escaped, this is more than the sockets between can take.
  await all[0].write([put(row('a', { dueAt: 0, body: '\x01'.repeat(5_000_000) }))]);
  const far = [];
  const proxy = net.createServer((near) => {
    far.push(net.connect(db.server.port, '127.0.0.1').on('error', () => undefined));
    near
      .on('error', () => undefined)
      .pipe(far.at(-1))
      .pipe(near);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void proxy.close());
  const paused = await connect(db.url.replace(db.server.port, proxy.address().port), all.schema);
  await paused.read(['b']);
  for (const socket of far) socket.unpipe().pause();
  paused.claim(1, lease()).catch(() => undefined);
  await until(
    async () => (await db.query("SELECT FROM pg_stat_activity WHERE wait_event = 'ClientWrite'")).length > 0,
  );
  expect(await db.query(`SELECT revision FROM ${all.schema}.samu_rows FOR UPDATE NOWAIT`)).toEqual([
    { revision: 'leased' },
  ]);
  for (const socket of far) socket.destroy();
});

test('a subscriber hears of a write that commits after one that began later', async () => {
  const all = await stores(3);
  const [reader, slow, quick] = all;
  await quick.write([put(row('a'), row('z'))]);
  const told = [];
  onTestFinished(reader.subscribe((trees) => told.push(...(trees ?? ['anything']))));
  await until(() => told.includes('anything'));
  const client = await begin(db.pool);
  await client.query(`SELECT FROM ${all.schema}.samu_rows WHERE id = 'z' FOR UPDATE`);
  const writing = slow.write([{ expect: [], tally: ['a', 'z'].map((id) => ({ ...NONE, id })) }]);
  await until(async () => (await db.query('SELECT FROM pg_locks WHERE NOT granted')).length > 0);
  await quick.write([put(row('b'))]);
  await until(() => told.includes('b'));
  await client.query('COMMIT');
  await writing;
  await until(() => told.includes('z'));
  expect(told).toEqual(['anything', 'b', 'a', 'z']);
});

test('writes notify apart from their commits, and many share one notification', async () => {
  const [writer, waiter] = await stores(2);
  const listening = "SELECT query FROM pg_stat_activity WHERE query LIKE 'LISTEN %' AND state = 'idle'";
  await until(async () => (await db.query(listening)).length === 0);
  await waiter.awaitWork(AbortSignal.abort());
  await until(async () => (await db.query(listening)).length === 1);
  const client = await begin(db.pool);
  let count = 0;
  await client.on('notification', () => count++).query(`COMMIT; ${(await db.query(listening))[0].query}`);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
  for (const n of range(50)) await writer.write([put(row(`r${n}`))]);
  await client.query('SELECT');
  expect(count).toBe(0);

  // No poll comes while the timers stand still, so only the notification can end this wait.
  await waiter.claim(1, lease());
  const waiting = waiter.awaitWork(new AbortController().signal);
  vi.advanceTimersByTime(50);
  await waiting;
  await sleep(50).then(() => client.query('SELECT'));
  expect(count).toBe(1);
});
