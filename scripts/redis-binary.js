// Finds redis-server for tests and benchmarks. Where none is installed, it unpacks Debian's, which needs no root.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const cache = fileURLToPath(new URL('../.cache/redis', import.meta.url));
const root = join(cache, 'root');

export const INSTALL_HINT =
  'Install Redis, with `sudo apt-get install redis-server` or `brew install redis`.';

/** Gives `{ command, env }` to spawn the server with, or `undefined` if there is no way to get one. */
export function findRedis() {
  const installed = { command: 'redis-server', env: {} };
  if (works(installed)) return installed;
  if (works(unpacked())) return unpacked();
  try {
    unpack();
  } catch (error) {
    console.error(`Debian's redis-server could not be fetched: ${error.message}`);
  }
  return works(unpacked()) ? unpacked() : undefined;
}

function works({ command, env }) {
  return spawnSync(command, ['--version'], { env: { ...process.env, ...env } }).status === 0;
}

function unpacked() {
  const folders = ['usr/lib', 'lib'].map((path) => join(root, path)).filter(existsSync);
  const libraries = folders.flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)));
  return { command: join(root, 'usr/bin/redis-server'), env: { LD_LIBRARY_PATH: libraries.join(':') } };
}

function unpack() {
  const [lists, archives] = [join(cache, 'lists'), join(cache, 'archives')];
  for (const folder of [lists, archives]) mkdirSync(join(folder, 'partial'), { recursive: true });
  const settings = [`Dir::State::Lists=${lists}`, `Dir::Cache=${cache}`, 'Debug::NoLocking=1'].flatMap(
    (each) => ['-o', each],
  );
  const run = (command, ...args) =>
    execFileSync(command, args, { cwd: archives, encoding: 'utf8', stdio: 'pipe' });

  run('apt-get', ...settings, 'update');
  // A simulated install names the libraries that this machine lacks.
  const plan = run(
    'apt-get',
    ...settings,
    '--simulate',
    '--no-install-recommends',
    'install',
    'redis-server',
  );
  const missing = [...plan.matchAll(/^Inst (\S+)/gm)].map(([, name]) => name);
  run('apt-get', ...settings, 'download', ...new Set(['redis-server', 'redis-tools', ...missing]));
  for (const file of readdirSync(archives).filter((name) => name.endsWith('.deb')))
    run('dpkg-deb', '--extract', file, root);
}
