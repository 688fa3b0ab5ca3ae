import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { buildSync, transformSync } from 'esbuild';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { scratch } from '../support/folders.js';
import { output, run } from '../support/processes.js';

const PRINTED = '[6,"negative","MISSING_ATTRIBUTE"]\n';
const project = mkdtempSync(join(tmpdir(), 'samu-consumer-'));
const tarball = join(project, `samu-${manifest.version}.tgz`);
const program = readFileSync('test/package/consumer/program.ts', 'utf8');

const tool = (name) => resolve('node_modules/.bin', name);
const node = (args, cwd = project) => run(process.execPath, args, { cwd });
const evaluate = (code) => node(['--input-type=module', '-e', code]);
const install = (cwd, ...packages) =>
  output('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...packages], { cwd });

function compiled(name, format, folder = project) {
  writeFileSync(join(folder, name), transformSync(program, { loader: 'ts', format }).code);
  return name;
}

beforeAll(async () => {
  await output('npm', ['pack', '--pack-destination', project]);
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  cpSync('test/package/consumer', project, { recursive: true });
  await install(project, tarball);
});

afterAll(() => rmSync(project, { recursive: true }));

test('publint finds nothing', async () => {
  expect(await run(tool('publint'), ['--strict', tarball])).toMatchObject({ code: 0 });
});

test('Are The Types Wrong finds nothing', async () => {
  expect(await run(tool('attw'), [tarball, '--profile', 'esm-only'])).toMatchObject({ code: 0 });
});

describe('with no peer', () => {
  test('nothing else is installed', () => {
    expect(readdirSync(join(project, 'node_modules')).filter((name) => !name.startsWith('.'))).toEqual([
      'samu',
    ]);
  });

  test.each([
    ['import', () => [compiled('imports.mjs', 'esm')]],
    ['require', () => [compiled('requires.cjs', 'cjs')]],
    ['tsx', () => [tool('tsx'), 'program.ts']],
    [
      'minified esbuild',
      () => {
        const outfile = scratch('bundle.mjs');
        buildSync({
          absWorkingDir: project,
          entryPoints: ['program.ts'],
          outfile,
          bundle: true,
          minify: true,
          format: 'esm',
          platform: 'node',
        });
        return [outfile];
      },
    ],
  ])('a service runs under %s', async (_way, prepare) => {
    expect(await node(prepare())).toEqual({ code: 0, stdout: PRINTED, stderr: '' });
  });

  test('the core bundles for a browser, and names no plugin', () => {
    const stdin = { contents: "export * from 'samu'", resolveDir: project };
    const [{ text }] = buildSync({
      stdin,
      bundle: true,
      minify: true,
      platform: 'browser',
      write: false,
    }).outputFiles;
    expect(text).not.toMatch(/\b(eval|rescue|sentry|policies|validation|persistence)\b|new Function/);
  });

  test('the tools load, and the command runs', async () => {
    const imports = ['http', 'dashboard', 'testing'].map((entry) => `await import('samu/${entry}');`);
    expect(await evaluate(imports.join(''))).toMatchObject({ code: 0, stderr: '' });
    expect(await output(join(project, 'node_modules/.bin/samu'), ['--version'])).toContain(manifest.version);
  });

  test('samu/durable stores values with the serializer that it ships', async () => {
    const code = `import { Service } from 'samu';
      import { createRuntime, persistence } from 'samu/durable';
      class Job extends Service.use(persistence, { name: 'job' }) { run() { return new Set([1n]); } }
      const runtime = createRuntime({ services: [Job] });
      runtime.work();
      console.log((await runtime.wait((await runtime.start(Job)).id)).result);
      await runtime.close();`;
    expect(await evaluate(code)).toEqual({ code: 0, stdout: 'Set(1) { 1n }\n', stderr: '' });
  });

  const connecting = (entry, backend) =>
    `await (await import('samu/durable')).createRuntime({ services: [], backend: (await import('samu/${entry}')).${backend} }).list()`;

  test.each([
    ["await import('samu/otel')", '@opentelemetry/api'],
    ["await import('samu/tsyringe')", 'tsyringe reflect-metadata'],
    ["await import('samu/nestjs')", '@nestjs/common @nestjs/core rxjs'],
    [connecting('sqlite', "sqlite('a.db')"), 'libsql'],
    [connecting('redis', "redis('redis://127.0.0.1')"), 'ioredis bullmq'],
    [connecting('postgres', "postgres('postgres://127.0.0.1')"), 'pg'],
  ])('%s tells what to install', async (code, packages) => {
    const { stderr } = await evaluate(code);
    expect(stderr).toContain(`npm install ${packages}\n`);
    expect(stderr).toContain("code: 'MISSING_PEER'");
  });

  test.each(['samu/otel', 'samu/tsyringe'])('the process outlives a caught import of %s', async (entry) => {
    const code = `await import('${entry}').catch(({ code }) => console.log(code));
      setImmediate(() => console.log('alive'));`;
    expect(await evaluate(code)).toEqual({ code: 0, stdout: 'MISSING_PEER\nalive\n', stderr: '' });
  });
});

describe('with its peers', () => {
  const compilers = { 5.9: 'ts5', '6.0': 'ts6', 7: 'ts7' };

  beforeAll(async () => {
    const aliases = Object.entries(compilers).map(([version, name]) => `${name}@npm:typescript@${version}`);
    const named = [...Object.keys(manifest.peerDependencies), 'zod', '@types/node'];
    await install(
      project,
      '--ignore-scripts',
      ...aliases,
      ...named.map((name) => `${name}@${manifest.devDependencies[name]}`),
    );
  });

  test.each(Object.entries(compilers))(
    'TypeScript %s emits declarations that keep every type',
    async (_version, name) => {
      const entries = Object.keys(manifest.exports).filter((path) => !path.endsWith('.json'));
      writeFileSync(
        join(project, 'entries.ts'),
        entries.map((path, n) => `export * as entry${n} from '${join('samu', path)}';`).join('\n'),
      );
      const tsc = (...files) =>
        node([
          `node_modules/${name}/bin/tsc`,
          ...'--strict --declaration --module nodenext --types node --outDir'.split(' '),
          ...files,
        ]);
      expect(await tsc('out', 'library.ts', 'program.ts', 'entries.ts')).toMatchObject({
        code: 0,
        stdout: '',
      });
      expect(await tsc('out2', 'application.ts')).toMatchObject({ code: 0, stdout: '' });
    },
  );

  test('the declarations above compiled without @types/pg', () => {
    expect(existsSync(join(project, 'node_modules/@types/pg'))).toBe(false);
  });

  test.each(['require', 'import'])('Node loads one copy, with %s first', async (first) => {
    const entries = Object.keys(manifest.exports)
      .filter((path) => !['./package.json', './nestjs'].includes(path))
      .map((path) => join('samu', path));
    const code = `import { existsSync } from 'node:fs';
      import { createRequire } from 'node:module';
      const require = createRequire(import.meta.url);
      const same = [];
      for (const entry of ${JSON.stringify(entries)}) {
        await ${first}(entry);
        const [required, imported] = [require(entry), await import(entry)];
        if (Object.keys(imported).every((name) => required[name] === imported[name])) same.push(entry);
      }
      const isTwin = (file) => /samu.dist.*\\.cjs$/.test(file) && existsSync(file.replace(/cjs$/, 'js'));
      console.log(JSON.stringify({ same, twins: Object.keys(require.cache).filter(isTwin) }));`;
    const { stdout, stderr } = await evaluate(code);
    expect([stderr, JSON.parse(stdout)]).toEqual(['', { same: entries, twins: [] }]);
  });

  test('no published type is any', () => {
    const dist = join(project, 'node_modules/samu/dist');
    const files = readdirSync(dist, { recursive: true }).filter((file) => /\.d\.c?ts$/.test(file));
    const code = (file) => readFileSync(join(dist, file), 'utf8').replace(/\/\*\*.*?\*\/|"[^"\n]*"/gs, '');
    expect([files.length > 50, files.filter((file) => /\bany\b/.test(code(file)))]).toEqual([true, []]);
  });

  test('inject and a durable command work, bundled too, and the process then ends', async () => {
    writeFileSync(
      join(project, 'durable.cjs'),
      `const { Service } = require('samu');
      const { inject } = require('samu/tsyringe');
      const { container } = require('tsyringe');
      const { createRuntime, persistence } = require('samu/durable');
      container.register('n', { useValue: 7 });
      class Job extends Service.use(inject, { n: 'n' }).use(persistence, { name: 'job' }) { run() { return this.n; } }
      const runtime = createRuntime({ services: [Job], backend: require('samu/sqlite').sqlite('app.db') });
      runtime.work();
      runtime.start(Job).then(({ id }) => runtime.wait(id)).then(({ result }) => (console.log(result), runtime.close()));`,
    );
    buildSync({
      absWorkingDir: project,
      entryPoints: ['durable.cjs'],
      outfile: 'bundled.cjs',
      bundle: true,
      minify: true,
      platform: 'node',
      external: ['libsql'],
    });
    for (const file of ['durable.cjs', 'bundled.cjs'])
      expect(await node([file])).toEqual({ code: 0, stdout: '7\n', stderr: '' });
  });
});

test.skipIf(!existsSync('.git'))(
  'the latest commit installs from a git URL',
  { timeout: 600_000 },
  async () => {
    const folder = scratch();
    writeFileSync(join(folder, 'package.json'), '{}');
    await install(folder, `git+${pathToFileURL('.').href}`);
    expect((await node([compiled('imports.mjs', 'esm', folder)], folder)).stdout).toBe(PRINTED);
  },
);
