// A real PgBouncer in transaction mode, on a free loopback port, in front of a server of postgres-server.js.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { binaryIn, findBinary } from './debian-binary.js';
import { makeFolder, user } from './postgres-server.js';
import { freePort } from './redis-server.js';

const PATH = 'usr/sbin/pgbouncer';

export const INSTALL_HINT =
  'Install PgBouncer, with `sudo apt-get install pgbouncer` or `brew install pgbouncer`.';

export function findPgBouncer() {
  return findBinary({ name: 'pgbouncer', path: PATH, packages: ['pgbouncer'] });
}

/** Another user may have no way into the project's folder. */
function reachable(binary, folder) {
  if (!binary.root || !user.uid) return binary;
  cpSync(binary.root, join(folder, 'root'), { recursive: true, verbatimSymlinks: true });
  return binaryIn(join(folder, 'root'), PATH);
}

/** `binary` is what `findPgBouncer` gave. All clients share `size` connections to the server. */
export async function startPgBouncer(binary, server, size) {
  const [folder, port] = [makeFolder('pgbouncer'), await freePort()];
  const lines = [
    '[databases]',
    `postgres = host=127.0.0.1 port=${server.port} user=postgres`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = any',
    'pool_mode = transaction',
    `default_pool_size = ${size}`,
    'max_client_conn = 500',
  ];
  writeFileSync(join(folder, 'pgbouncer.ini'), `${lines.join('\n')}\n`);
  const { command, env } = reachable(binary, folder);
  const child = spawn(command, ['pgbouncer.ini'], { ...user, cwd: folder, env: { ...process.env, ...env } });
  const killAtExit = () => child.kill('SIGKILL');
  process.once('exit', killAtExit);
  let output = '';
  await new Promise((resolve, reject) => {
    child.stderr.on('data', (text) => /process up/.test((output = output.slice(-2000) + text)) && resolve());
    child.once('error', reject).once('exit', () => reject(new Error(`pgbouncer ended: ${output}`)));
  });
  return {
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    async remove() {
      process.off('exit', killAtExit);
      if (child.exitCode === null && child.signalCode === null)
        await Promise.all([once(child, 'exit'), killAtExit()]);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
