// A real Redis on a free loopback port, with its files in a folder of its own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** `binary` is what `findRedis` gave. `settings` are lines of redis.conf, by name, and `sentinel` makes it one with those lines. */
export async function startRedis(binary, { sentinel, ...settings } = {}, parent = tmpdir()) {
  const port = await freePort();
  const dir = mkdtempSync(join(parent, 'samu-redis-'));
  const all = { port, dir, bind: '127.0.0.1', save: '', appendonly: 'yes', ...settings };
  const args = Object.entries(all).flatMap(([name, value]) => [`--${name}`, ...[value].flat().map(String)]);
  if (sentinel) {
    // A Sentinel keeps its state in its configuration file.
    writeFileSync(join(dir, 'sentinel.conf'), sentinel.map((line) => `sentinel ${line}\n`).join(''));
    args.unshift(join(dir, 'sentinel.conf'), '--sentinel');
  }
  let child;
  const killAtExit = () => child.kill('SIGKILL');

  const server = {
    port,
    url: `redis://127.0.0.1:${port}`,
    start() {
      child = spawn(binary.command, args, { env: { ...process.env, ...binary.env } });
      process.once('exit', killAtExit);
      let output = '';
      return new Promise((resolve, reject) => {
        child.stdout.on(
          'data',
          (text) => /Ready to accept connections|\+monitor/.test((output += text)) && resolve(),
        );
        child.once('exit', () => reject(new Error(`redis-server ended: ${output}`)));
      });
    },
    signal: (name) => child.kill(name),
    async kill() {
      process.off('exit', killAtExit);
      if (child.exitCode === null && child.signalCode === null)
        await Promise.all([once(child, 'exit'), killAtExit()]);
    },
    async remove() {
      await server.kill();
      rmSync(dir, { recursive: true, force: true });
    },
  };
  await server.start();
  return server;
}
