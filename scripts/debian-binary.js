// Finds a server for tests and benchmarks. Where none is installed, it unpacks Debian's, which needs no root.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';

/**
 * Gives `{ command, env }` to spawn the program with, and `root` if it was unpacked, or `undefined` if there is no way
 * to get one. `path` is where the first of the `packages` puts it, and `name` is its folder in .cache.
 */
export function findBinary({ name, path, packages }) {
  const installed = [basename(path), join('/', path)].map((command) => ({ command, env: {} })).find(works);
  if (installed) return installed;
  const cache = join(import.meta.dirname, '../.cache', name);
  const unpacked = () => binaryIn(join(cache, 'root'), path);
  if (works(unpacked())) return unpacked();
  try {
    unpack(cache, packages);
  } catch (error) {
    console.error(`Debian's ${packages[0]} could not be fetched: ${error.message}`);
  }
  return works(unpacked()) ? unpacked() : undefined;
}

export function binaryIn(root, path) {
  const folders = ['usr/lib', 'lib'].map((folder) => join(root, folder)).filter(existsSync);
  const libraries = folders.flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)));
  return { root, command: join(root, path), env: { LD_LIBRARY_PATH: libraries.join(':') } };
}

function works({ command, env }) {
  return spawnSync(command, ['--version'], { env: { ...process.env, ...env } }).status === 0;
}

function unpack(cache, packages) {
  const [lists, archives] = [join(cache, 'lists'), join(cache, 'archives')];
  for (const folder of [lists, archives]) mkdirSync(join(folder, 'partial'), { recursive: true });
  const settings = [`Dir::State::Lists=${lists}`, `Dir::Cache=${cache}`, 'Debug::NoLocking=1'].flatMap(
    (each) => ['-o', each],
  );
  const run = (command, ...args) =>
    execFileSync(command, args, { cwd: archives, encoding: 'utf8', stdio: 'pipe' });

  run('apt-get', ...settings, 'update');
  // A simulated install names the libraries that this machine lacks.
  const plan = run('apt-get', ...settings, '--simulate', '--no-install-recommends', 'install', packages[0]);
  const missing = [...plan.matchAll(/^Inst (\S+)/gm)].map(([, name]) => name);
  run('apt-get', ...settings, 'download', ...new Set([...packages, ...missing]));
  for (const file of readdirSync(archives).filter((name) => name.endsWith('.deb')))
    run('dpkg-deb', '--extract', file, join(cache, 'root'));
}
