import { copyFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import Database from 'libsql';
import { Service } from 'samu';
import { createRuntime, persistence } from 'samu/durable';
import { sqlite } from 'samu/sqlite';
import { expect, onTestFinished, test, vi } from 'vitest';
import { scratch } from '../support/folders.js';
import { misuse } from '../support/misuse.js';
import { running } from '../support/services.js';

const Job = running(() => 1, Service.use(persistence, { name: 'job' }));

function open(path) {
  const runtime = createRuntime({ backend: sqlite(path), services: [Job] });
  onTestFinished(() => runtime.close());
  return runtime;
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
