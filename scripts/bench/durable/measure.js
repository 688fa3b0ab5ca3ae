import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { promisify } from 'node:util';
import { Redis } from 'ioredis';
import pg from 'pg';
import { startPostgres } from '../../postgres-server.js';
import { findRedis, INSTALL_HINT } from '../../redis-binary.js';
import { startRedis } from '../../redis-server.js';

/** Beside the project, because the system's temporary folder may be in memory, where a sync costs nothing. */
export function scratch() {
  const folder = mkdtempSync('node_modules/.bench-');
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Times `run(count)`, which must give the sum of the numbers below `count`. */
export async function timeSum(count, run) {
  const began = performance.now();
  const sum = await run(count);
  const seconds = (performance.now() - began) / 1000;
  if (sum !== (count * (count - 1)) / 2)
    throw new Error(`The sum is ${sum}, so a result was lost or doubled.`);
  return { value: count / seconds, seconds, peakMB: process.resourceUsage().maxRSS / 1024 };
}

/** Workers live long, so a case first runs untimed for some seconds, until the engine has compiled it. Not so with `--cold`. */
export async function warmUp(run) {
  if (process.argv.includes('--cold')) return;
  for (const until = performance.now() + 3000; performance.now() < until;) await run(1000);
}

/** Runs `work` against a new Redis with append-only on, prints what it gives, and ends the process. */
export async function onRedis(work) {
  const binary = findRedis();
  if (!binary) throw new Error(INSTALL_HINT);
  const server = await startRedis(
    binary,
    { 'slowlog-log-slower-than': 500, 'slowlog-max-len': 100_000 },
    scratch(),
  );
  const admin = new Redis(server.url);
  const memory = async () => Number(/used_memory:(\d+)/.exec(await admin.info('memory'))[1]);
  const slowestMs = async () =>
    Math.max(0, ...(await admin.slowlog('GET', -1)).map((entry) => entry[2] / 1000));
  // Redis counts its slow log as used memory.
  const bytes = () => admin.slowlog('RESET').then(memory);
  console.log(JSON.stringify(await work({ url: server.url, port: server.port, memory, bytes, slowestMs })));
  admin.disconnect();
  await server.remove();
  process.exit();
}

/** The same with a new Postgres that has its default settings, and so syncs every commit. */
export async function onPostgres(work) {
  // Its user may have no way into the project's folder, and /var/tmp is on a disk.
  const server = await startPostgres({}, '/var/tmp');
  try {
    console.log(JSON.stringify(await work(server.url)));
  } finally {
    await server.remove();
  }
  process.exit();
}

/** The function that makes a backend: `'memory'`, `'sqlite'`, `'redis'` or `'postgres'`. */
export async function loadBackend(place) {
  return (await import(`../../../dist/packages/${place === 'memory' ? 'runtime' : place}/index.js`))[place];
}

/** Has fill.js put something into a store, so that this process stays cold. */
export function fillApart(place, url, what, count) {
  return promisify(execFile)(process.execPath, [`${import.meta.dirname}/fill.js`, place, url, what, count]);
}

/** As `onRedis`, for work on any backend. `url` says where its store is, and `bytes` gives the size of that. */
export async function onBackend(place, work) {
  const make = await loadBackend(place);
  if (place === 'redis') return onRedis(({ url, bytes }) => work(make(url), { url, bytes }));
  if (place === 'postgres')
    return onPostgres((url) => work(make(url), { url, bytes: () => sizeOfSchema(url) }));
  const file = `${scratch()}/samu.db`;
  const bytes = () =>
    place === 'memory' ? process.memoryUsage().heapUsed : statSync(file).size + statSync(`${file}-wal`).size;
  console.log(JSON.stringify(await work(make(file), { url: file, bytes })));
}

async function sizeOfSchema(url) {
  const client = new pg.Client(url);
  await client.connect();
  const sql =
    "SELECT sum(pg_total_relation_size(oid)) FROM pg_class WHERE relnamespace = 'samu'::regnamespace AND relkind = 'r'";
  return Number((await client.query(sql).finally(() => client.end())).rows[0].sum);
}

/** Calls `one` for each number below `size`, some at a time, and adds up what it gives. */
export async function sumOf(size, atOnce, one) {
  let [next, sum] = [0, 0];
  const inTurn = async () => {
    while (next < size) {
      const value = await one(next++);
      sum += value;
    }
  };
  await Promise.all(Array.from({ length: atOnce }, inTurn));
  return sum;
}

/** The first run in this process, and another after the warm-up. */
export async function coldAndWarm(count, run) {
  const cold = await timeSum(count, run);
  await warmUp(run);
  const { value, seconds } = await timeSum(count, run);
  return { value, cold: cold.value, seconds, coldSeconds: cold.seconds };
}
