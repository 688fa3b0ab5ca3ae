import { copyFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import Database from 'libsql';
import { Service } from 'samu';
import { createRuntime, persistence } from 'samu/durable';
import { sqlite } from 'samu/sqlite';
import { expect, onTestFinished, test, vi } from 'vitest';
import { scratch } from '../support/folders.js';
import { misuse } from '../support/misuse.js';
import { running } from '../support/services.js';

const Job = running(() => 1, Service.use(persistence, { name: 'job' }).attributes('text'));

function open(path) {
  const logger = { warn: vi.fn(), error: vi.fn() };
  const runtime = createRuntime({ backend: sqlite(path), services: [Job], logger });
  onTestFinished(() => runtime.close());
  return Object.assign(runtime, { logger });
}

test("shares a file with an application's own tables, in WAL mode", async () => {
  const path = scratch('a b?mode=ro#é.db');
  const own = new Database(path);
  own.exec('CREATE TABLE notes (text); INSERT INTO notes VALUES (1); PRAGMA user_version = 9');
  await open(path).start(Job);
  expect(own.prepare('SELECT * FROM notes, pragma_user_version, pragma_journal_mode').all()).toEqual([
    { text: 1, user_version: 9, journal_mode: 'wal' },
  ]);
});

test('refuses a newer format, and leaves the file untouched', async () => {
  const path = scratch('newer.db');
  new Database(path).exec('CREATE TABLE samu_format (version); INSERT INTO samu_format VALUES (3)');
  const before = readFileSync(path);
  await expect(open(path).start(Job)).rejects.toThrow(/format 3.*Upgrade Samu/);
  expect([readFileSync(path).equals(before), existsSync(`${path}-wal`)]).toEqual([true, false]);
});

test('names the path of a file that is no database, or whose folder is missing', async () => {
  const path = scratch('notes.txt');
  writeFileSync(path, 'Not a database. '.repeat(100));
  await expect(open(path).list()).rejects.toThrow(/notes\.txt" cannot be opened: .*not a database/);
  expect(readFileSync(path, 'utf8')).toHaveLength(1600);
  await expect(open(scratch('missing/a.db')).list()).rejects.toThrow(/missing\/a\.db" cannot be opened/);
  expect(() => sqlite('')).toThrow(misuse('INVALID_ARGUMENT'));
});

test("waits for another connection's lock without blocking the event loop", async () => {
  const path = scratch('locked.db');
  const runtime = open(path);
  await runtime.list();
  const other = new Database(path);
  other.exec('BEGIN IMMEDIATE');
  setTimeout(() => other.exec('COMMIT'), 100);
  expect((await runtime.start(Job)).state).toBe('start');
});

test('a worker hears of a command from its own process without polling', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const path = scratch('near.db');
  const [worker, client] = [open(path), open(path)];
  worker.work();
  for (let round = 0; round < 2; round++)
    expect((await client.wait((await client.start(Job)).id)).result).toBe(1);
});

test('after close, the one file holds every commit', async () => {
  const [path, copy] = [scratch('closed.db'), scratch('copy.db')];
  const runtime = open(path);
  const { id } = await runtime.start(Job);
  await runtime.close();
  copyFileSync(path, copy);
  expect((await open(copy).get(id)).id).toBe(id);
});

test('warns of a file that holds other tables, and of no other', async () => {
  const path = scratch('shared.db');
  const [before, after] = [open(path), open(path)];
  await before.start(Job);
  new Database(path).exec('CREATE TABLE notes (id INTEGER PRIMARY KEY AUTOINCREMENT)');
  await after.start(Job);
  expect([before, after].map(({ logger }) => logger.warn.mock.calls)).toEqual([
    [],
    [[{ file: path, tables: ['notes'] }, expect.stringContaining('a file of its own')]],
  ]);
});

test('a flipped bit damages its own record, and no other', async () => {
  const [path, copy] = [scratch('sound.db'), scratch('flipped.db')];
  const first = open(path);
  const [bad, good] = [await first.start(Job, { text: 'MARKER' }), await first.start(Job, { text: 'é😀' })];
  await first.close();
  const bytes = readFileSync(path);
  bytes[bytes.indexOf('MARKER')] |= 0x80;
  writeFileSync(copy, bytes);

  const Echo = running(({ text }) => text, Job);
  const runtime = createRuntime({ backend: sqlite(copy), services: [Echo], logger: first.logger });
  onTestFinished(() => runtime.close());
  runtime.work();
  await runtime.wait(good.id);
  expect((await runtime.list()).items).toMatchObject([
    { result: 'é😀' },
    { id: bad.id, state: 'start', error: { message: expect.stringContaining('damaged') } },
  ]);
});

test('no answer of SQLite grows with the number of large rows', async () => {
  const store = await sqlite(scratch('large.db')).connect({ now: Date.now, logger: console });
  onTestFinished(() => store.close());
  const text = 'x'.repeat(2 ** 20);
  const ids = Array.from({ length: 20 }, (_, n) => `r${n}`);
  const row = { revision: 'r', kind: 'root', name: 'n', state: 's', dueAt: 0, listens: false, rank: 0 };
  for (const [n, id] of ids.entries()) {
    const post = Array(n < 10 ? 0 : 4).fill({ id, message: text });
    await store.write([{ expect: [], put: [{ ...row, id, body: n < 10 ? text : '' }], post }]);
  }
  const parse = vi.spyOn(JSON, 'parse');
  onTestFinished(() => parse.mockRestore());
  const counts = [(await store.read(ids)).length, (await store.list({ limit: 100 })).length];
  const sizes = [];
  for (let claims; (claims = await store.claim(100, { revision: 'c', until: 9e12 })).length > 0;)
    sizes.push(claims.flatMap(({ body, inbox }) => [body, ...inbox]).join('').length);
  expect(counts).toEqual([20, 20]);
  expect(Math.max(...sizes, ...parse.mock.calls.map(([json]) => json.length))).toBeLessThan(5 * 2 ** 20);
});

test('a subscriber that has fallen behind the log is told that anything may have changed', async () => {
  const path = scratch('behind.db');
  const store = await sqlite(path).connect({ now: Date.now, logger: console });
  onTestFinished(() => store.close());
  const [other, listener] = [new Database(path), vi.fn()];
  store.subscribe(listener);
  for (const position of [1, 5]) {
    listener.mockClear();
    other.exec(`INSERT INTO samu_changes VALUES (${position}, 'a b')`);
    await vi.waitFor(
      () => expect(listener).toHaveBeenCalledWith(position === 1 ? ['a', 'b'] : undefined),
      30_000,
    );
  }
});
