import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { describe, test } from 'node:test';
import { buildSync } from 'esbuild';
import { Miniflare } from 'miniflare';

const { REDIS_URL = '' } = process.env;
const COMPLETED = ['complete', 5];

const SERVICES = {
  services: [{ title: 'Rake' }, 'notFound'],
  context: ['ann', 'bob', 'cy'],
  transaction: [
    ['good', 'commit', 'told'],
    ['bad', 'abort'],
  ],
  policies: ['purged', 'adminsOnly'],
  pipelines: ['notFound', ['released']],
};
const SERVER = { ...SERVICES, http: [200, { title: 'Rake' }, 404, 'Not Found'], memory: COMPLETED };

// No install script has run, so the binaries are still in the packages for this platform.
const { platform, arch } = process;
const commands = {
  Bun: [`@oven/bun-${platform}-${arch.replace('arm64', 'aarch64')}/bin/bun`, '--no-install'],
  Deno: [
    `@deno/${platform}-${arch}${platform === 'linux' ? '-glibc' : ''}/deno`,
    'run',
    '-A',
    '--cached-only',
  ],
};

for (const [name, [binary, ...args]] of Object.entries(commands)) {
  test(name, () => {
    const printed = execFileSync(`node_modules/${binary}`, [...args, 'main.js'], { timeout: 120_000 });
    assert.deepEqual(JSON.parse(printed), {
      ...SERVER,
      sqlite: COMPLETED,
      ...(REDIS_URL && { redis: COMPLETED }),
    });
  });
}

describe('workerd', { timeout: 600_000 }, () => {
  /** `source` declares `checks`. It gives a function that has the Worker run one of them, as a request. */
  function open(t, source, compatibilityDate, compatibilityFlags, bundling) {
    const { outputFiles } = buildSync({
      stdin: {
        contents: `${source}; import { answering } from './worker.js'; export default answering(checks);`,
        resolveDir: import.meta.dirname,
      },
      bundle: true,
      format: 'esm',
      conditions: ['workerd', 'worker', 'browser'],
      external: ['node:*'],
      write: false,
      ...bundling,
    });
    const worker = new Miniflare({
      modules: [{ type: 'ESModule', path: 'bundle.js', contents: outputFiles[0].text }],
      compatibilityDate,
      compatibilityFlags,
      bindings: { REDIS_URL },
      cf: false,
    });
    t.after(() => worker.dispose());
    return async (check) => {
      const response = await worker.dispatchFetch(`http://localhost/${check}`);
      if (!response.ok) throw new Error(await response.text());
      return response.json();
    };
  }

  for (const [file, date, flag, expected] of [
    ['services.js', '2026-04-01', 'nodejs_als', SERVICES],
    ['services.js', '2023-03-01', 'nodejs_compat', SERVICES],
    ['durable.js', '2024-09-23', 'nodejs_compat', { memory: COMPLETED }],
    ['server.js', '2025-08-15', 'nodejs_compat', SERVER],
    ['server.js', '2026-04-01', 'nodejs_compat', SERVER],
  ]) {
    test(`${file} with ${flag} at ${date}, in requests side by side`, async (t) => {
      const ask = open(t, `import { checks } from './${file}'`, date, [flag]);
      const seen = await Promise.all(Object.keys(expected).map(async (check) => [check, await ask(check)]));
      assert.deepEqual(Object.fromEntries(seen), expected);
    });
  }

  test('services and policies need no flag', async (t) => {
    const source = `import { Service } from 'samu';
      import { sentry } from 'samu/plugins';
      const Locked = Service.use(sentry).denyWith('locked', { execute: () => false });
      class Open extends Locked { run() {} }
      const checks = { open: () => Open.callSync().status }`;
    assert.equal(await open(t, source, '2026-04-01', [])('open'), 'locked');
  });

  test('a backend in memory serves the runtimes of later requests', async (t) => {
    const source = `import { memory } from 'samu/durable';
      import { runCommand } from './durable.js';
      const backend = memory();
      const checks = { command: () => runCommand(backend) }`;
    const ask = open(t, source, '2026-04-01', ['nodejs_compat']);
    assert.deepEqual([await ask('command'), await ask('command')], [COMPLETED, COMPLETED]);
  });

  test('Redis', { skip: !REDIS_URL }, async (t) => {
    const source = `import { redis } from 'samu/redis';
      import { runCommand } from './durable.js';
      const checks = { command: (env) => runCommand(redis(env.REDIS_URL, { prefix: 'workerd' })) }`;
    // The peers are CommonJS, and require Node's modules.
    const js =
      "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom('/');";
    const ask = open(t, source, '2026-04-01', ['nodejs_compat'], { platform: 'node', banner: { js } });
    assert.deepEqual([await ask('command'), await ask('command')], [COMPLETED, COMPLETED]);
  });
});
