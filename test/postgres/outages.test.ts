import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { Service } from 'samu';
import { persistence } from 'samu/durable';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { bundle } from '../support/bundle.js';
import { usePostgres } from '../support/postgres.js';
import { running } from '../support/services.js';
import { Echo, Listener, open } from './support.js';

const db = usePostgres();

const outages = [
  ['killed', () => db.server.kill(), () => db.server.start()],
  ['frozen', () => db.server.signal('SIGSTOP'), () => db.server.signal('SIGCONT')],
];

describe.each(outages)('while the server is %s', (_, leave, comeBack) => {
  test('calls fail, and workers and waits carry on when it is back', async () => {
    const schema = db.newSchema();
    const pool = new pg.Pool({ connectionString: db.url });
    onTestFinished(() => pool.end());
    const [own, lent] = [open(db.url.replace('@', ':secret@'), { schema }), open(pool, { schema })];
    own.work();
    const { id } = await lent.start(Listener);
    const waiting = lent.wait(id);
    await own.get(id);
    await leave();
    const calls = [own.get(id), own.list(), lent.start(Echo), open(db.url, { schema }).list()];
    const errors = await Promise.all(calls.map((call) => call.catch((error) => error)));
    await comeBack();
    for (const { message } of errors) expect(message).toMatch(/^Postgres at 127.0.0.1:\d+: (?!.*secret)./);
    await lent.signal(id, 'end');
    expect((await waiting).state).toBe('complete');
  });

  test('close lets the process end', async () => {
    const program = bundle('test/postgres/closer.ts');
    onTestFinished(program.remove);
    const child = fork(program.file, [db.url], { execArgv: [] });
    onTestFinished(() => void child.kill('SIGKILL'));
    await once(child, 'message');
    await leave();
    onTestFinished(comeBack);
    child.send('close');
    expect(await once(child, 'exit')).toEqual([0, null]);
  });
});

test('a step keeps its lease while the application holds every connection of the lent pool', async () => {
  const pool = new pg.Pool({ connectionString: db.url, max: 1 });
  onTestFinished(() => pool.end());
  const schema = db.newSchema();
  const leaseEnd = async () => Number((await db.query(`SELECT due FROM ${schema}.samu_rows`))[0].due);
  const Hog = running(
    async () => {
      const client = await pool.connect();
      const first = await leaseEnd();
      await vi
        .waitUntil(async () => (await leaseEnd()) > first + 1000, { timeout: 60_000 })
        .finally(() => client.release());
      return 'renewed';
    },
    Service.use(persistence, { name: 'hog', attempts: 1 }),
  );
  const runtime = open(pool, { schema }, [Hog]);
  runtime.work({ lease: 1500 });
  expect((await runtime.wait((await runtime.start(Hog)).id)).result).toBe('renewed');
});

test('a worker listens again after its connections were terminated', async () => {
  const runtime = open(db.url, { schema: db.newSchema() });
  runtime.work();
  const listeners = () => db.query("SELECT pid FROM pg_stat_activity WHERE query LIKE 'LISTEN %'");
  await vi.waitUntil(async () => (await listeners()).length === 1, { timeout: 60_000 });
  const [before] = await listeners();
  await db.query(
    "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE application_name = 'samu'",
  );
  await sleep(50);
  await vi.waitUntil(async () => (await listeners()).some(({ pid }) => pid !== before.pid), {
    timeout: 60_000,
  });
  expect((await runtime.wait((await runtime.start(Echo, { value: 1 })).id)).result).toBe(1);
});
