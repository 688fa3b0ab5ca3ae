import { execSync, fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'libsql';
import { createRuntime } from 'samu/durable';
import { redis } from 'samu/redis';
import { sqlite } from 'samu/sqlite';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { model, Node } from '../chaos/trees.js';
import { bundle } from '../support/bundle.js';
import { scratch } from '../support/folders.js';
import { ownRedis, redisBinary } from '../support/redis.js';

/** The last commit that wrote format 1. */
const RELEASE = '68a35e0';
const hasRelease = spawnSync('git', ['cat-file', '-e', RELEASE]).status === 0;
const logger = { warn() {}, error() {} };

/** Starts `upgrader.ts` on the source of that commit, or on today's. */
async function spawn(place, isOld) {
  const root = isOld ? `.cache/${RELEASE}` : '.';
  if (isOld) {
    mkdirSync(`${root}/test/durable`, { recursive: true });
    execSync(`git archive ${RELEASE} packages plugins test/chaos tsconfig.json | tar -x -C ${root}`);
    copyFileSync('test/durable/upgrader.ts', `${root}/test/durable/upgrader.ts`);
  }
  const program = bundle(`${root}/test/durable/upgrader.ts`, `${root}/tsconfig.json`);
  const child = fork(program.file, [place], { execArgv: [] });
  onTestFinished(() => (child.kill('SIGKILL'), program.remove()));
  await once(child, 'message');
  const call = async (...message) => (child.send(message), (await once(child, 'message'))[0]);
  return { child, call };
}

async function expectUpgrade(place, backend, refusal) {
  const old = await spawn(place, true);
  const roots = Array.from({ length: 12 }, (_, n) => ({ seed: `upgrade/${n}`, depth: 3 }));
  const ids = [];
  for (const root of roots) ids.push((await old.call('start', 'node', root)).id);
  await old.call('work', { lease: 1000 });
  await vi.waitUntil(async () => (await old.call('list', { state: 'complete' })).items.length >= 20, {
    timeout: 60_000,
    interval: 5,
  });

  const runtime = createRuntime({ backend, services: [Node], logger });
  onTestFinished(() => runtime.close());
  const states = async () =>
    (await runtime.list({ limit: 1000 })).items.map(({ id, state, data }) => [id, state, data]);
  const before = await states();
  for (const call of [
    ['start', 'node', roots[0]],
    ['get', ids[0]],
    ['cancel', ids[0]],
  ])
    expect((await old.call(...call)).error).toMatch(refusal);
  await sleep(1500);
  expect([await states(), before.some(([, state]) => state === 'start')]).toEqual([before, true]);
  expect((await (await spawn(place, true)).call('list')).error).toMatch(/format 2.*Upgrade Samu/);

  runtime.work();
  const ends = await Promise.all(ids.map((id) => runtime.wait(id)));
  expect(ends).toMatchObject(roots.map(model).map(({ result, progress }) => ({ result, progress })));
}

describe.skipIf(!hasRelease)(
  'a worker of the old release is stopped by the upgrade, and its trees end rightly',
  () => {
    test('on SQLite', () => {
      const path = scratch('upgrade.db');
      return expectUpgrade(path, sqlite(path), /no (such )?column/);
    });

    test.skipIf(!redisBinary)('on Redis', async () => {
      const { url } = await ownRedis();
      await expectUpgrade(url, redis(url), /WRONGTYPE/);
    });
  },
);

test('a SQLite migration that is killed halfway leaves format 1 whole, and the next one finishes', async () => {
  const path = scratch('killed.db');
  copyFileSync('test/fixtures/format-1.db', path);
  const database = new Database(path);
  database.exec(`
    WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 500000)
    INSERT INTO samu_rows (id, revision, kind, name, state, due_at, listens, rank, body)
    SELECT printf('%024x', i), 'r', 'child', 'n', 'start', 0, 0, i, '' FROM n;
    PRAGMA wal_checkpoint(TRUNCATE)`);
  const read = (due) =>
    database.prepare(`SELECT version, count(*), count(${due}) FROM samu_format, samu_rows`).raw(true).get();
  const [, ...counts] = read('due_at');

  const { child } = await spawn(path, false);
  child.send(['list']);
  await vi.waitUntil(() => statSync(`${path}-wal`, { throwIfNoEntry: false })?.size > 2 ** 20, {
    timeout: 60_000,
    interval: 1,
  });
  child.kill('SIGKILL');
  await once(child, 'exit');
  expect(read('due_at')).toEqual([1, ...counts]);

  const runtimes = [1, 2].map(() => createRuntime({ backend: sqlite(path), services: [] }));
  await Promise.all(runtimes.map((runtime) => runtime.list({ rootsOnly: true }).then(() => runtime.close())));
  expect(read('due')).toEqual([2, ...counts]);
});
