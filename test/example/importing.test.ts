import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer, get } from 'node:http';
import { dirname, join } from 'node:path';
import { FtpSrv } from 'ftp-srv';
import Database from 'libsql';
import { expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../../scripts/redis-server.js';
import { scratch } from '../support/folders.js';
import { startPostgres } from '../support/postgres.js';
import { output, run } from '../support/processes.js';
import { ownRedis, redisBinary } from '../support/redis.js';

const MAIN = ['--import', 'tsx', 'examples/catalog/main.ts'];
const catalog = (db, ...args) => run(process.execPath, [...MAIN, '--db', db, ...args]);
const countIn = (db, table) =>
  new Database(db, { timeout: 5000 }).prepare(`SELECT count(*) AS n FROM ${table}`).get().n;

function csv(...rows) {
  const path = scratch('shop.csv');
  writeFileSync(path, ['Handle,Title,Variant Price,Image Src', ...rows].join('\n'));
  return path;
}

test('npm start prints only JSON when asked, for a file named from where it is called', async () => {
  const args = ['start', '--silent', '--', 'sample.csv', '--json', '--db', scratch('a.db')];
  expect(JSON.parse(await output('npm', args, { cwd: 'examples/catalog' }))).toEqual({
    products: 5,
    variants: 7,
    images: 6,
    rejected: [8, 10, 12, 14].map((line) => ({ line, reason: expect.any(String) })),
  });
});

test('the report is readable, a second run changes nothing, and a changed file is a new import', async () => {
  const [db, path] = [scratch('a.db'), csv('a,A,1,', 'b,B,\x1b[2J\x9b,')];
  const first = await catalog(db, path);
  expect(first.stdout).toMatch(/^Importing .*1 of 1 commands\n\nProducts {2}1\n.*line 3: the price/s);
  expect(first.stdout.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
  expect((await catalog(db, path)).stdout).toMatch(/^Already imported/);
  writeFileSync(path, 'Handle,Title,Variant Price\na,Renamed,1\nb,B,2');
  expect((await catalog(db, path)).stdout).toMatch(/^Importing .*Products {2}2/s);
  expect(new Database(db).prepare('SELECT title FROM products ORDER BY handle').pluck().all()).toEqual([
    'Renamed',
    'B',
  ]);
});

test.each([
  [['missing.csv'], /missing\.csv cannot be read/],
  [['package.json', '--json'], /package\.json cannot be imported: it is no product CSV/],
  [['--as', 'viewer'], /denies 'import': staff only/],
  [['--as', 'editor', '--images', '.'], /cannot copy images: owners only/],
  [['--images', 'missing'], /source of images cannot be used/],
  [['--generate', 'many'], /--generate takes/],
  [['--postgres', 'shop'], /takes a URL such as postgres:/],
  [['--postgres', 'a', '--redis', 'b'], /not both/],
])('%j ends with one clear line', async (args, line) => {
  const { code, stdout, stderr } = await catalog(scratch('a.db'), ...args);
  expect([code, stdout, stderr.trimEnd().split('\n')]).toEqual([1, '', [expect.stringMatching(line)]]);
});

async function killAndResume(...more) {
  const db = scratch('a.db');
  const args = ['--generate', '2000', ...more];
  const child = spawn(process.execPath, [...MAIN, '--db', db, ...args]);
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  await vi.waitUntil(() => countIn(db, 'products') > 0, { timeout: 60_000, interval: 5 });
  child.kill('SIGKILL');
  await once(child, 'exit');
  expect(countIn(db, 'images')).toBeLessThan(2000);

  const { stdout } = await catalog(db, ...args);
  expect(stdout).toMatch(
    /^Resuming .*4000 of 4000 commands\n\nProducts {2}2000\nVariants {2}4000\nImages {4}2000\n/s,
  );
  expect([countIn(db, 'products'), countIn(db, 'images')]).toEqual([2000, 2000]);
}

test('killed midway, it says that it resumes, and ends with the same result', () => killAndResume());

test.skipIf(!redisBinary)('and so on Redis', async () => killAndResume('--redis', (await ownRedis()).url));

test('and so on Postgres', async () => {
  const { url, remove } = await startPostgres();
  onTestFinished(remove);
  await killAndResume('--postgres', url);
});

async function serveFtp(root) {
  const port = await freePort();
  const log = new Proxy({}, { get: (_target, name) => () => (name === 'child' ? log : undefined) });
  const server = new FtpSrv({
    url: `ftp://127.0.0.1:${port}`,
    pasv_url: '127.0.0.1',
    pasv_min: 20_000,
    pasv_max: 30_000,
    log,
  });
  server.on('login', ({ password }, accept, refuse) =>
    password === 'hunter@2' ? accept({ root }) : refuse(new Error('No.')),
  );
  await server.listen();
  onTestFinished(() => server.close());
  return `ftp://shop:hunter%402@127.0.0.1:${port}/photos`;
}

test.each([
  ['a folder', async (root) => join(root, 'photos')],
  ['an FTP server', serveFtp],
])('images are copied from %s by file name alone, and no address is fetched', async (_source, serve) => {
  const [root, db] = [scratch(), scratch('a.db')];
  mkdirSync(join(root, 'photos'));
  for (const name of ['photos/a b.jpg', 'photos/c.jpg', 'secret.jpg']) writeFileSync(join(root, name), name);
  const fetched = vi.fn();
  const web = createServer().on('connection', fetched).listen(0, '127.0.0.1');
  await once(web, 'listening');
  onTestFinished(() => void web.close());

  const images = [
    `http://127.0.0.1:${web.address().port}/x/a%20b.jpg?v=1`,
    'gone.jpg',
    '../secret.jpg',
    '..%2Fsecret.jpg',
    'c.jpg',
  ];
  const { code, stdout } = await catalog(
    db,
    csv(...images.map((image) => `a,A,,${image}`)),
    '--json',
    '--images',
    await serve(root),
  );
  const missing = [3, 4, 5].map((line) => ({ line, reason: expect.stringContaining('there is no file') }));
  expect([code, JSON.parse(stdout)]).toEqual([0, { products: 1, variants: 0, images: 2, rejected: missing }]);
  const copies = join(dirname(db), 'images');
  expect(
    readdirSync(copies)
      .sort()
      .map((name) => readFileSync(join(copies, name), 'utf8')),
  ).toEqual(['photos/a b.jpg', 'photos/c.jpg']);
  expect([fetched.mock.calls, readFileSync(db, 'latin1').includes('hunter')]).toEqual([[], false]);
});

test('--dashboard serves the import to local names only, until it is interrupted', async () => {
  const child = spawn(process.execPath, [...MAIN, '--db', scratch('a.db'), '--dashboard', '--json']);
  onTestFinished(() => void child.kill('SIGKILL'));
  let said = '';
  child.stderr.on('data', (text) => (said += text));
  await vi.waitUntil(() => said.includes('Ctrl-C'), { timeout: 60_000 });
  const [url] = /http:\S+/.exec(said);
  expect(await (await fetch(url)).text()).toContain('import-catalog');
  const [foreign] = await once(get(url, { headers: { host: 'shop.example' } }), 'response');
  expect(foreign.resume().statusCode).toBe(403);
  child.kill('SIGINT');
  expect(await once(child, 'exit')).toEqual([0, null]);
});
