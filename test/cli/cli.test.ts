import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { formatDuration, parseDuration } from '../../packages/cli/duration.js';
import { Pace } from '../../packages/cli/pace.js';
import { parse } from '../../packages/cli/parse.js';
import { scratch } from '../support/folders.js';
import { BIN, install, project, start, until } from './project.js';

const { root, remove } = install();
afterAll(remove);

const refusal = (code, pattern) => ({
  code,
  stdout: '',
  stderr: expect.stringMatching(new RegExp(`^samu: .*${pattern.source}.*\n$`)),
});

async function finished(runtime, name, attributes = {}) {
  const worker = runtime.work();
  const snapshot = await runtime.wait((await runtime.start(name, attributes)).id);
  await worker.stop();
  return snapshot;
}

async function family(runtime, sizes, total) {
  const worker = runtime.work();
  const { id } = await runtime.start('family', { sizes });
  await until(async () => expect((await runtime.get(id)).progress.total).toBe(total));
  await until(async () =>
    expect((await runtime.children(id, { limit: 10 })).items).toHaveLength(Math.min(10, sizes[0])),
  );
  return { id, worker };
}

describe('the command line', () => {
  test('gives help and the version without a config', async () => {
    const { samu } = project(root, {});
    const [general, signal, version] = await Promise.all([
      samu('--help'),
      samu('signal', '-h'),
      samu('--version'),
    ]);
    expect(general.stdout.match(/(?<=^ {2})\w+/gm).join(' ')).toBe(
      'worker start list show watch signal retry cancel prune dashboard',
    );
    expect(signal).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('samu signal <id> <name> [payload]'),
    });
    expect(version).toEqual({ code: 0, stdout: `${manifest.version}\n`, stderr: '' });
  });

  test('refuses misuse with code 2 before it looks for a config, in JSON if asked', async () => {
    const { samu } = project(root, {});
    expect(await samu('prune', '--older-than', '7')).toEqual(refusal(2, /a duration such as/));
    const { code, stderr } = await samu('--json');
    expect([code, JSON.parse(stderr)]).toEqual([
      2,
      { error: { code: 'USAGE', message: expect.any(String) } },
    ]);
  });

  test.each([
    ['constructor', /not a samu command. Use one of: worker/],
    ['list --nmae a', /no option --nmae. See: samu list --help/],
    ['list --name --json', /--name needs a value/],
    ['dashboard --host=', /--host needs a value/],
    ['list --all=no', /--all takes no value/],
    ['list --limit 1001', /from 1 to 1000/],
    ['worker --lease 1ms', /from 50ms to 24d/],
    ['show', /<id> is missing/],
    ['cancel a b', /'b' is one argument too many/],
    ['start a {n:1}', /attributes must be JSON/],
    ['start a null', /must be a JSON object/],
    ['prune', /--older-than 7d/],
  ])('refuses: samu %s', (line, message) => {
    expect(() => {
      const { subcommand, input } = parse(line.split(' '));
      subcommand.prepare(input);
    }).toThrow(expect.objectContaining({ code: 'USAGE', message: expect.stringMatching(message) }));
  });

  test('reads and writes durations', () => {
    expect(['5ms', '1.5s', '2m', '1h', '7d', '-1d'].map(parseDuration)).toEqual([
      5,
      1500,
      120_000,
      3_600_000,
      604_800_000,
      undefined,
    ]);
    expect([1, 61_000, 3_720_000].map(formatDuration)).toEqual(['1s', '1m 1s', '1h 2m']);
  });
});

describe('the config', () => {
  const typed = (exported) => `import { createRuntime } from 'samu/durable';
    import { Job } from './job.js';
    console.log('a banner');
    import('./probe.mjs').then((probe) => console.log('shared:', probe.createRuntime === createRuntime));
    ${exported} createRuntime({ services: [Job] });`;
  const job = `import { Service } from 'samu';
    import { persistence } from 'samu/durable';
    export class Job extends Service.use(persistence, { name: 'job' }) { run(): number { return 1; } }`;

  test.each([
    ['{ "type": "module" }', 'export const runtime ='],
    ['{}', 'export default'],
  ])('in TypeScript shares one Samu, with %s as package.json', async (manifest, exported) => {
    const { launch } = project(root, {
      'package.json': manifest,
      'samu.config.ts': typed(exported),
      'job.ts': job,
      'probe.mjs': "export { createRuntime } from 'samu/durable';",
    });
    const worker = launch('worker');
    await worker.prints(/has started/);
    expect(await worker.prints(/shared:/)).toContain('shared: true');
    worker.child.kill('SIGTERM');
    expect(await worker.ended).toMatchObject({ code: 0, stderr: '' });
  });

  test('in TypeScript names the line that installs tsx', async () => {
    const cwd = scratch();
    cpSync(join(root, 'node_modules'), join(cwd, 'node_modules'), { recursive: true });
    writeFileSync(join(cwd, 'samu.config.ts'), '');
    expect(await start(process.execPath, [BIN, 'list'], cwd).ended).toEqual(refusal(1, /npm install tsx/));
  });

  test('is one line of error when it is missing, throws, has no runtime or no database', async () => {
    const { samu } = project(root, {
      'throws.mjs': "throw new Error('two\\nlines');",
      'empty.mjs': 'export default {};',
      'lost.mjs': "import { open } from '../app.mjs'; export default open('no/app.db');",
    });
    expect(
      await Promise.all([
        samu('list'),
        samu('-c', 'throws.mjs', 'list'),
        samu('list', '--config', 'empty.mjs'),
        samu('worker', '-c', 'lost.mjs'),
      ]),
    ).toEqual([
      refusal(1, /no samu.config.ts/),
      refusal(1, /throws.mjs cannot be loaded: two lines/),
      refusal(1, /as 'runtime' or as its default/),
      refusal(1, /cannot be opened/),
    ]);
  });

  test('logs to standard error, so that the output stays parseable', async () => {
    const { samu } = project(root, {
      'samu.config.mjs':
        "import { open } from '../app.mjs'; console.log('hi'); export default open('app.db');",
    });
    expect(await samu('list', '--json')).toEqual({
      code: 0,
      stdout: '{"items":[],"next":null}\n',
      stderr: 'hi\n',
    });
  });
});

describe('starting and controlling', () => {
  test('start prints the id, keeps to a key, and can watch', async () => {
    const { samu, runtime } = project(root);
    const { stdout } = await samu('start', 'double', '{"n":21}', '--key', 'k');
    runtime.work();
    const watched = await samu('start', 'double', '{"n":0}', '--key', 'k', '--watch');
    expect(watched.code).toBe(0);
    expect(watched.stdout).toContain(`${stdout.trim()}  double  complete\nstatus: success\nresult: 42\n`);
  });

  test('what the runtime refuses is code 1', async () => {
    const { samu } = project(root);
    expect(
      await Promise.all([samu('start', 'double', '{"n":"x"}'), samu('start', 'triple'), samu('show', 'x')]),
    ).toEqual([
      refusal(1, /'invalid'. n: .*number/),
      refusal(1, /services: double/),
      refusal(1, /no command "x"/),
    ]);
  });

  test('signal delivers its payload', async () => {
    const { json, runtime } = project(root);
    const { id } = await runtime.start('approval');
    expect(await json('signal', id, 'yes', '{"by":"Ann"}')).toEqual({ id, signal: 'yes' });
    runtime.work();
    expect((await runtime.wait(id)).result).toEqual({ name: 'yes', payload: { by: 'Ann' } });
  });

  test('retry, cancel and prune act, and watch gives 3 for a failed or cancelled command', async () => {
    const { samu, json, runtime } = project(root);
    const { id } = await finished(runtime, 'throw', { message: 'no' });
    expect(await samu('watch', id)).toMatchObject({
      code: 3,
      stdout: expect.stringContaining('error: Error: no'),
    });
    expect(await json('retry', id)).toMatchObject({ id, state: 'start' });
    expect(await samu('cancel', id)).toMatchObject({ code: 0, stdout: `${id}  throw  cancelled\n` });
    expect((await samu('watch', id)).code).toBe(3);
    expect(await json('prune', '--older-than', '7d')).toEqual({ pruned: 0 });
    expect((await samu('prune', '--older-than', '0s')).stdout).toBe('Deleted 1 command.\n');
  });
});

describe('reading', () => {
  test('list filters and pages, and leaves children out unless asked', async () => {
    const { samu, json, runtime } = project(root);
    const { id } = await family(runtime, [3], 3);
    const filter = ['list', '--all', '--name', 'approval', '--limit', '2'];
    const [roots, failed, first] = await Promise.all([
      samu('list'),
      json('list', '--state', 'failed'),
      json(...filter),
    ]);
    expect(roots.stdout).toMatch(new RegExp(`^ID +NAME +STATE +PROGRESS\n${id}  family  \\w+ +0/3\n$`));
    expect(failed.items).toEqual([]);
    const second = await json(...filter, '--cursor', first.next);
    expect([first.items.length, second.items.length, second.next]).toEqual([2, 1, null]);
  });

  test('show keeps a wide and a deep tree short, and counts what it leaves out', async () => {
    const { samu, json, runtime } = project(root);
    const deep = await family(runtime, [12, 12], 156);
    await deep.worker.stop();
    const count = (node) => node.children.reduce((sum, child) => sum + 1 + count(child), node.omitted);
    const tree = await json('show', deep.id);
    expect([count(tree), JSON.stringify(tree).match(/"id"/g).length]).toEqual([156, 41]);

    const wide = await family(runtime, [100_000], 100_000);
    await wide.worker.stop({ timeout: 0 });
    const { stdout } = await samu('show', wide.id);
    expect(stdout).toContain(`├─ ${wide.id}.9  approval  start\n└─ … 99,990 more\n`);
    expect(stdout.split('\n').length).toBeLessThan(25);
  });

  test('every kind of stored value is printed', async () => {
    const { samu, json, runtime } = project(root);
    const { id } = await finished(runtime, 'values');
    expect((await json('show', id)).result).toEqual({
      map: [['1', ['a']]],
      date: '1970-01-01T00:00:00.000Z',
      bytes: 'aGk=',
      absent: null,
      infinite: 'Infinity',
      loop: { self: '[Circular]' },
      twice: [{ n: 1 }, { n: 1 }],
      error: { name: 'RangeError', message: 'far', stack: expect.any(String), cause: 'why', code: 7 },
    });
    expect((await samu('show', id)).stdout).toContain("result: { map: Map(1) { 1n => Set(1) { 'a' } }");
  });

  test('control and bidi characters are stripped from text, and escaped in JSON', async () => {
    const { samu, runtime } = project(root);
    const message = 'a\x1b[2Jb\x07\u202ec\x7f\x85\u2066d\r\né';
    const { id } = await finished(runtime, 'throw', { message });
    const [text, json] = await Promise.all([samu('show', id), samu('show', id, '--json')]);
    expect(text.stdout).toContain('error: Error: abcd é\n');
    expect(text.stdout + json.stdout).not.toMatch(/[^\n -~é]/);
    expect(JSON.parse(json.stdout).error.message).toBe(message);
  });

  test('long output arrives whole, and a closed pipe is no error', async () => {
    const { json, launch, runtime } = project(root);
    const message = 'x'.repeat(400_000);
    const { id } = await finished(runtime, 'throw', { message });
    expect((await json('show', id)).error.message).toHaveLength(message.length);
    const waiting = await runtime.start('approval');
    const unread = [launch('show', id, '--json'), launch('watch', waiting.id)];
    for (const { child } of unread) child.stdout.destroy();
    for (const { ended } of unread) expect(await ended).toEqual({ code: 0, stdout: '', stderr: '' });
  });
});

describe('watch', () => {
  test('prints plain lines, or snapshots, to a pipe', async () => {
    const { launch, runtime } = project(root);
    const { id } = await family(runtime, [2], 2);
    const [plain, json] = [launch('watch', id), launch('watch', id, '--json')];
    await Promise.all([plain.prints(/0\/2\n/), json.prints(/\n/)]);
    await runtime.signal(`${id}.0`, 'go');
    await plain.prints(/1\/2\n/);
    await runtime.signal(`${id}.1`, 'go');
    expect((await plain.ended).stdout).toMatch(/^[\n -~]+complete {2}2\/2\n/);
    const lines = (await json.ended).stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect([lines[0].progress.completed, lines.at(-1).state]).toEqual([0, 'complete']);
  });

  // The `script` of util-linux gives the command a real terminal.
  test.runIf(spawnSync('script', ['--version']).status === 0)(
    'draws a bar with the time left in a terminal',
    async () => {
      const { cwd, runtime } = project(root);
      const { id } = await family(runtime, [2], 2);
      const line = `'${process.execPath}' '${join(root, BIN)}' watch ${id}`;
      const terminal = start('script', ['-qec', line, '/dev/null'], cwd);
      await terminal.prints(/░{20} 0% {2}0\/2/);
      await runtime.signal(`${id}.0`, 'go');
      await terminal.prints(/█{10}░{10} 50% {2}1\/2 {2}\d+s left/);
      await runtime.cancel(id);
      expect((await terminal.ended).code).toBe(3);
    },
  );

  test('measures the recent pace, and starts over after a retry', () => {
    const pace = new Pace();
    const readings = [
      [10, 0],
      [11, 500],
      [30, 2000],
      [330, 32_000],
      [5, 33_000],
    ];
    expect(readings.map(([ended, at]) => pace.measure(ended, at))).toEqual([
      undefined,
      undefined,
      10,
      10,
      undefined,
    ]);
  });
});

describe('worker', () => {
  async function stopping(signal, ...flags) {
    const { cwd, launch, runtime } = project(root);
    const file = join(cwd, 'gate');
    const { id } = await runtime.start('gated', { file });
    const worker = launch('worker', ...flags);
    await worker.prints(/at the gate/);
    worker.child.kill(signal);
    await worker.prints(/Finishing/);
    return { ...worker, file, state: async () => (await runtime.get(id)).state };
  }

  test.each(['SIGTERM', 'SIGINT'])('finishes its running step on %s', async (signal) => {
    const { file, ended, state } = await stopping(signal);
    writeFileSync(file, '');
    expect([(await ended).code, await state()]).toEqual([0, 'complete']);
  });

  test('stops at once on a second signal', async () => {
    const { child, ended, state } = await stopping('SIGTERM', '--grace', '1h');
    child.kill('SIGINT');
    expect([(await ended).code, await state()]).toEqual([130, 'start']);
  });

  test('hands a step back when its grace is over', async () => {
    const { ended, state } = await stopping('SIGTERM', '--grace', '10ms');
    expect([(await ended).code, await state()]).toEqual([0, 'start']);
  });
});

test('dashboard serves on loopback, to its own host names only', async () => {
  const { launch, samu } = project(root);
  const server = launch('dashboard', '--port', '0', '--json');
  const url = new URL(JSON.parse(await server.prints(/\n/)).url);
  const statusFor = async (host) =>
    (await once(get(url, { headers: { host } }), 'response'))[0].resume().statusCode;
  expect(url.hostname).toBe('127.0.0.1');
  const hosts = [url.host, 'LOCALHOST:9', 'other.example', `localhost.other.example:${url.port}`];
  expect(await Promise.all(hosts.map(statusFor))).toEqual([200, 200, 403, 403]);
  expect(await samu('dashboard', '--port', url.port)).toEqual(refusal(1, /address already in use/));
  server.child.kill('SIGTERM');
  expect(await server.ended).toMatchObject({ code: 0, stderr: '' });
});
