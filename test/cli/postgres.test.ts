import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { postgres } from 'samu/postgres';
import { afterAll, describe, expect, test } from 'vitest';
import { freePort } from '../../scripts/redis-server.js';
import { usePostgres } from '../support/postgres.js';
import { install, project } from './project.js';

const { root, remove } = install();
afterAll(remove);
const db = usePostgres();

function projectOn(url, schema) {
  return project(root, {
    'samu.config.mjs': `import { createRuntime } from 'samu/durable';
      import { postgres } from 'samu/postgres';
      import { services } from '../app.mjs';
      console.log('a banner');
      const backend = postgres(${JSON.stringify(url)}, ${JSON.stringify({ schema })});
      export const runtime = createRuntime({ backend, services });`,
  });
}

describe('migrate', () => {
  test('is in the help', async () => {
    expect((await project(root, {}).samu('--help')).stdout).toMatch(/^Set-up:\n +migrate +Create/m);
  });

  test('--print gives the SQL intact with no server, and no control character of the schema', async () => {
    const [url, schema] = [`postgres://127.0.0.1:${await freePort()}/none`, 'a\x1b[2J\u202e'];
    const { samu, json } = projectOn(url, schema);
    const sql = postgres(url, { schema }).schemaSql();
    expect(await samu('migrate', '--print')).toEqual({ code: 0, stdout: sql, stderr: 'a banner\n' });
    expect(sql.replaceAll('\n', '')).toMatch(/^[ -~]+$/);
    expect(await json('migrate', '--print')).toEqual({ sql });
    expect(await samu('migrate')).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining('samu: Postgres at 127.0.0.1'),
    });
  });

  test('a role that may create nothing works once the owner has run what it prints', async () => {
    await db.query('CREATE ROLE app LOGIN');
    const { samu, json } = projectOn(db.url.replace('postgres@', 'app@'));
    expect(await samu('migrate')).toMatchObject({ code: 1, stderr: expect.stringContaining('--print') });
    await db.query((await samu('migrate', '--print')).stdout);
    await db.query(`GRANT USAGE ON SCHEMA samu TO app;
      GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA samu TO app`);
    expect(await json('migrate')).toEqual({ ready: true });
  });

  test('creates the schema, and may be repeated', async () => {
    const schema = db.newSchema();
    const { samu } = projectOn(db.url, schema);
    for (let times = 0; times < 2; times++)
      expect(await samu('migrate')).toMatchObject({ code: 0, stdout: 'The store is ready.\n' });
    expect(await db.query(`TABLE ${schema}.samu_format`)).toHaveLength(1);
  });

  test('creates the store of a backend without SQL, for which --print is refused', async () => {
    const { samu, cwd } = project(root);
    expect(await samu('migrate', '--print')).toEqual({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(/^samu: This backend has no SQL to print.*\n$/),
    });
    expect(existsSync(join(cwd, 'app.db'))).toBe(false);
    expect([(await samu('migrate')).code, existsSync(join(cwd, 'app.db'))]).toEqual([0, true]);
  });

  test("--print keeps another backend's lines and tabs, and drops what a terminal would obey", async () => {
    const { samu } = project(root, {
      'samu.config.mjs': `import { createRuntime } from 'samu/durable';
      const backend = { connect() {}, schemaSql: () => 'a\\n\\tb\\x1b\\r\\u202e;' };
      export default createRuntime({ backend, services: [] });`,
    });
    expect((await samu('migrate', '--print')).stdout).toBe('a\n\tb;\n');
  });
});

test('the other commands and the dashboard work on Postgres', async () => {
  const { samu, json, launch } = projectOn(db.url, db.newSchema());
  const servers = [launch('worker'), launch('dashboard', '--port', '0', '--json')];
  const [signalled, cancelled] = [await json('start', 'approval'), await json('start', 'approval')];
  await samu('signal', signalled.id, 'yes', '1');
  expect((await samu('watch', signalled.id)).code).toBe(0);
  expect((await json('show', signalled.id)).result).toEqual({ name: 'yes', payload: 1 });
  expect((await json('cancel', cancelled.id)).state).toBe('cancelled');

  const { id } = await json('start', 'throw', '{"message":"No."}');
  expect((await samu('watch', id)).code).toBe(3);
  expect((await samu('retry', id)).code).toBe(0);
  expect((await samu('watch', id)).code).toBe(3);
  expect((await json('show', id)).history.filter(({ event }) => event === 'ended')).toHaveLength(2);
  expect((await json('list')).items.map(({ state }) => state)).toEqual(['failed', 'cancelled', 'complete']);

  const { url } = JSON.parse(await servers[1].prints(/\n/));
  const page = await (await fetch(url)).text();
  for (const each of [id, signalled.id, cancelled.id]) expect(page).toContain(each);
  for (const { child, ended } of servers) {
    child.kill('SIGTERM');
    expect((await ended).code).toBe(0);
  }
});
