import { once } from 'node:events';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { parse } from '../../packages/cli/parse.js';
import { retryAll } from '../../packages/cli/retry-all.js';
import { ownRedis, redisBinary } from '../support/redis.js';
import { HOSTILE, open } from './operations-app.js';
import { install, project, until } from './project.js';

const { root, remove } = install();
cpSync('test/cli/operations-app.js', join(root, 'operations.mjs'));
afterAll(remove);

const PLAIN_TEXT = /^[\n -~]*$/;

function app(cron) {
  const config = `import { open } from '../operations.mjs';
    export const runtime = open('operations.db', ${JSON.stringify(cron)});`;
  const made = project(root, { 'samu.config.mjs': config });
  const runtime = open(join(made.cwd, 'operations.db'), cron);
  onTestFinished(() => runtime.close({ timeout: 0 }));
  const start = async (...args) => (await runtime.start(...args)).id;
  return { ...made, runtime, start, log: join(made.cwd, 'log') };
}

test.each([
  ['retry', /<id> is missing/],
  ['retry --all', /--all needs a persistence name/],
  ['retry a --all --name b', /not both/],
  ['retry a --name b', /--name goes with --all/],
  ['pause', /<queue> is missing/],
  [`unpause ${'q'.repeat(101)}`, /1 to 100 characters/],
  ['worker --queue a --queue', /--queue needs a value/],
  ['worker --health-port 65536', /from 0 to 65535/],
  ['worker --health-host 127.0.0.1', /needs --health-port/],
  ['list --phase ended', /one of due, running, waiting, heldBack/],
  ['list --queue a --queue b', /one --queue/],
])('refuses: samu %s', (line, message) => {
  expect(() => {
    const { subcommand, input } = parse(line.split(' '));
    subcommand.prepare(input);
  }).toThrow(expect.objectContaining({ code: 'USAGE', message: expect.stringMatching(message) }));
});

test('help lists the commands for queues and schedules', async () => {
  expect((await project(root, {}).samu('--help')).stdout).toMatch(
    /Queues and schedules:\n +stats .*\n +schedules .*\n +pause <queue> .*\n +unpause <queue> /,
  );
});

test('a worker serves the queues that it is given, except while one is paused', async () => {
  const { runtime, start, samu, json, launch } = app();
  expect(await samu('pause', 'mail')).toEqual({
    code: 0,
    stdout: "The queue 'mail' is paused. Running steps go on.\n",
    stderr: expect.any(String),
  });
  const [mail, other, video] = [await start('mail'), await start('tick'), await start('video')];
  launch('worker', '--queue', 'mail', '--queue', 'video');
  await runtime.wait(video);
  expect((await samu('show', mail)).stdout).toContain('waits for: its queue, which is paused\n');
  expect(await json('unpause', 'mail')).toEqual({ queue: 'mail', isPaused: false });
  expect((await runtime.wait(mail)).state).toBe('complete');
  expect((await samu('show', other)).stdout).toContain('waits for: a worker\n');
});

test('show tells of a limit but not of its key or the attributes, and of a signal', async () => {
  const { runtime, start, samu, cwd } = app();
  const attributes = { file: join(cwd, 'secret-gate'), token: 'secret' };
  const worker = runtime.work();
  await start('gated', attributes);
  await until(async () => expect((await worker.health()).running).toBe(1));
  const [held, approval] = [await start('gated', attributes), await start('approval')];
  await until(async () => expect((await runtime.inspect(held)).waitsFor[0].type).toBe('limit'));
  const [text, json] = await Promise.all([samu('show', held), samu('show', held, '--json')]);
  expect(text.stdout).toContain("waits for: a place under the limit 'gated'\n");
  expect(JSON.parse(json.stdout).waitsFor).toEqual([{ type: 'limit', name: 'gated' }]);
  expect(text.stdout + json.stdout).not.toContain('secret');
  expect((await samu('show', approval)).stdout).toContain("waits for: the signal 'go'\n");
  writeFileSync(attributes.file, '');
});

test('schedules tells the next and last run', async () => {
  expect((await app().samu('schedules')).stdout).toBe('The runtime has no schedules.\n');
  const { runtime, samu, json } = app('* * * * * *');
  const worker = runtime.work();
  await until(async () => expect((await runtime.schedules())[0].last?.state).toBe('complete'));
  await worker.stop();
  const [{ last }] = await runtime.schedules();
  expect((await json('schedules')).items).toMatchObject([
    { name: HOSTILE, command: 'tick', last: { id: last.id } },
  ]);
  expect((await samu('schedules')).stdout.split('\n')[1].split(/ {2,}/)).toEqual([
    ...['abc', '* * * * * *', 'Europe/Paris', 'tick', expect.stringMatching(/Z$/)],
    ...[last.at.toISOString(), last.state, last.id],
  ]);
});

test('stats counts by queue and name, and list finds what it has counted', async () => {
  const { start, samu, json } = app();
  expect((await samu('stats')).stdout).toBe('No commands are stored.\n');
  const [due, later] = [await start('mail'), await start('mail', {}, { after: 3_600_000 })];
  await start(HOSTILE);
  const [typo, paused] = await Promise.all([samu('pause', 'mial'), samu('pause', HOSTILE)]);
  expect([typo.code, typo.stderr, paused.stderr]).toEqual([
    0,
    expect.stringMatching(/No stored command/),
    '',
  ]);

  const [text, all, ofQueue, waiting] = await Promise.all([
    samu('stats'),
    json('stats'),
    json('list', '--queue', 'mail'),
    json('list', '--phase', 'waiting'),
  ]);
  expect(text.stdout + paused.stdout).toMatch(PLAIN_TEXT);
  expect(text.stdout).toMatch(
    /^abc +1( +0){6} +\d.*s +paused\nmail +1 +0 +1( +0){4} +\d.*s\nmial( +0){7} +- +paused$/m,
  );
  expect(text.stdout).toMatch(/^mail +mail +1 +0 +1( +0){4}$/m);
  expect(all).toMatchObject({ due: 2, waiting: 1, commands: [{ name: HOSTILE }, { name: 'mail' }] });
  expect([ofQueue, waiting].map(({ items }) => items.map(({ id }) => id))).toEqual([[later, due], [later]]);
});

describe('retry --all', () => {
  async function failing(count) {
    const made = app();
    const { runtime, start, log } = made;
    const worker = runtime.work();
    const ids = await Promise.all(Array.from({ length: count }, () => start('flaky', { log })));
    const settle = () => Promise.all(ids.map((id) => runtime.wait(id)));
    await settle();
    return { ...made, worker, ids, settle };
  }

  test('retries each of many pages once, though they fail again meanwhile', async () => {
    const { samu, settle, log } = await failing(450);
    expect(await samu('retry', '--all', '--name', 'flaky')).toEqual({
      code: 0,
      stdout: "Retried 450 commands named 'flaky'.\n",
      stderr: '',
    });
    await settle();
    expect(readFileSync(log, 'utf8')).toHaveLength(900);
  });

  test("reports a saga's step and a child below a failed parent, and leaves other names alone", async () => {
    const { runtime, worker, start, samu, json, log } = await failing(1);
    const [parent, order] = [await start('parent', { log }), await start('order', { log })];
    await Promise.all([runtime.wait(parent), runtime.wait(order)]);
    await worker.stop();
    const { code, stdout, stderr } = await samu('retry', '--all', '--name', 'flaky');
    expect([code, stderr]).toEqual([1, 'samu: 2 commands could not be retried.\n']);
    expect(stdout).toContain("Retried 1 command named 'flaky'.\n");
    expect(stdout).toContain(`${order}.0  not retried: ${order}.0 is a step of a saga.`);
    expect(stdout).toContain(`${parent}.0  not retried: ${parent}.0 is below ${parent}`);
    expect(await json('retry', '--all', '--name', 'flaky')).toMatchObject({
      retried: 0,
      refused: [{ code: 'NOT_RETRYABLE' }, { code: 'NOT_RETRYABLE' }],
    });
    expect((await runtime.get(parent)).state).toBe('failed');
  });

  test('goes on past one that cannot be read, and stops where the backend is away', async () => {
    const { runtime, worker, ids } = await failing(3);
    await worker.stop();
    const retry = runtime.retry.bind(runtime);
    runtime.retry = (id) => (id === ids[1] ? Promise.reject(new Error('damaged')) : retry(id));
    const retries = { retried: 0, refused: [] };
    await retryAll(runtime, 'flaky', retries);
    expect(retries).toEqual({ retried: 2, refused: [{ id: ids[1], code: 'ERROR', message: 'damaged' }] });
    runtime.get = () => Promise.reject(new Error('away'));
    await expect(retryAll(runtime, 'flaky', retries)).rejects.toThrow('away');
  });
});

describe('worker --health-port', () => {
  async function probed(launch) {
    const worker = launch('worker', '--health-port', '0', '--grace', '1h', '--json');
    const { healthUrl } = JSON.parse(await worker.prints(/started.*\n/));
    const answers = (code, health) =>
      until(async () => {
        const response = await fetch(`${healthUrl}ready`);
        expect([response.status, await response.json()]).toMatchObject([code, health]);
      });
    return { ...worker, healthUrl, answers };
  }

  test('answers 200 on loopback, and 503 while the worker finishes its steps', async () => {
    const { launch, start, cwd } = app();
    const file = join(cwd, 'gate');
    await start('gated', { file, token: 'a' });
    const { child, ended, healthUrl, answers } = await probed(launch);
    expect(healthUrl).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/);
    await answers(200, { isReady: true, status: 'ready', running: 1 });
    child.kill('SIGTERM');
    await answers(503, { isReady: false, status: 'stopping', running: 1 });
    writeFileSync(file, '');
    expect((await ended).code).toBe(0);
  });

  test('exits with 1 and runs nothing if the port is taken', async () => {
    const { runtime, samu, start } = app();
    const id = await start('tick');
    const server = createServer().listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    expect(await samu('worker', '--health-port', String(server.address().port))).toEqual({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(/^samu: .*address already in use.*\n$/),
    });
    expect((await runtime.get(id)).state).toBe('start');
  });

  test.skipIf(!redisBinary)('answers 503 while Redis is dead', async () => {
    const server = await ownRedis();
    const config = `import { createRuntime } from 'samu/durable';
      import { redis } from 'samu/redis';
      export const runtime = createRuntime({ services: [], backend: redis('${server.url}') });`;
    const { answers } = await probed(project(root, { 'samu.config.mjs': config }).launch);
    await answers(200, { status: 'ready' });
    await server.kill();
    await answers(503, { status: 'unreachable' });
    await server.start();
    await answers(200, { status: 'ready' });
  });
});
