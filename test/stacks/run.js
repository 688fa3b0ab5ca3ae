// Installs the packed package in each project of this folder, and runs that project's own `npm test`.
// `npm run test:stacks -- next jest` runs only those. A project that fails is left where it was installed.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { startPostgres } from '../../scripts/postgres-server.js';
import { findRedis, INSTALL_HINT } from '../../scripts/redis-binary.js';
import { startRedis } from '../../scripts/redis-server.js';
import { findChromium } from '../support/chromium.js';

const here = import.meta.dirname;
const all = readdirSync(here, { withFileTypes: true }).flatMap((entry) =>
  entry.isDirectory() ? entry.name : [],
);
const names = process.argv.length > 2 ? process.argv.slice(2) : all;
const stray = names.find((name) => !all.includes(name));
if (stray) throw new Error(`There is no stack '${stray}'. Use one of: ${all.join(', ')}.`);

async function openRedis() {
  const binary = findRedis();
  if (binary) return startRedis(binary);
  if (process.env.CI) throw new Error(`CI may not skip the Redis tests. ${INSTALL_HINT}`);
  console.error(`THE REDIS TESTS ARE SKIPPED. ${INSTALL_HINT}`);
}
const redis = names.includes('runtimes') ? await openRedis() : undefined;
const needsPostgres = names.includes('jest') || names.includes('prisma');
const postgres = needsPostgres ? await startPostgres({ fsync: 'off' }) : undefined;

const env = {
  // What npm tells its own scripts would steer the npm of a project.
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(npm_|INIT_CWD)/.test(name))),
  CHROMIUM_PATH: findChromium() ?? '',
  REDIS_URL: redis?.url ?? '',
  POSTGRES_URL: postgres?.url ?? '',
  CHECKPOINT_DISABLE: '1',
  DO_NOT_TRACK: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  DENO_NO_UPDATE_CHECK: '1',
  WRANGLER_SEND_METRICS: 'false',
};
const npm = (cwd, ...args) => spawnSync('npm', args, { cwd, env, stdio: 'inherit' }).status === 0;
const quietly = ['--prefer-offline', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'];

// Outside the repository, so that nothing resolves to its node_modules.
const folder = mkdtempSync(join(tmpdir(), 'samu-stacks-'));
if (!npm(join(here, '../..'), 'pack', '--loglevel=error', '--pack-destination', folder)) process.exit(1);
const tarball = join(folder, readdirSync(folder)[0]);

const failed = names.filter((name) => {
  const project = join(folder, name);
  console.log(`\n# ${name}`);
  // A project may link to another's sources, to run the same tests on other versions.
  cpSync(join(here, name), project, {
    recursive: true,
    dereference: true,
    filter: (path) => basename(path) !== 'node_modules',
  });
  const hasPassed =
    npm(project, 'ci', ...quietly) && npm(project, 'install', tarball, ...quietly) && npm(project, 'test');
  if (hasPassed) rmSync(project, { recursive: true });
  return !hasPassed;
});

await redis?.remove();
await postgres?.remove();
if (failed.length > 0) console.error(`\nFailed, and left in ${folder}: ${failed.join(', ')}`);
else rmSync(folder, { recursive: true });
console.log(`\nstacks: ${names.length - failed.length} passed, ${failed.length} failed`);
process.exitCode = failed.length > 0 ? 1 : 0;
