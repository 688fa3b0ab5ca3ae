// The stores that a run can have, each with the faults that only it can have.
import { join } from 'node:path';
import pg from 'pg';
import { postgres } from 'samu/postgres';
import { redis } from 'samu/redis';
import { sqlite } from 'samu/sqlite';
import { startPostgres } from '../../scripts/postgres-server.js';
import { startRedis } from '../../scripts/redis-server.js';
import { startProxy } from './proxy.js';

export function openSqlite(folder) {
  const path = join(folder, 'chaos.db');
  return { address: path, backend: sqlite(path), faults: {}, close() {} };
}

export async function openRedis(binary) {
  const server = await startRedis(binary, { appendfsync: 'always' });
  const proxy = await startProxy(server.port);
  return {
    address: proxy.url,
    backend: redis(proxy.url),
    faults: { cuts: proxy.cut, restarts: () => server.kill().then(server.start) },
    close: () => (proxy.close(), server.remove()),
  };
}

export async function openPostgres(pick) {
  const server = await startPostgres();
  const proxy = await startProxy(server.port);
  const address = server.url.replace(server.port, proxy.port);

  /** Gives rows. It goes around the proxy, on a connection that `terminations` spares. */
  async function query(text, values) {
    const client = new pg.Client({ connectionString: server.url, application_name: 'judge' });
    try {
      await client.on('error', () => undefined).connect();
      return (await client.query(text, values)).rows;
    } catch (cause) {
      throw new Error(`Postgres at ${server.port}: ${cause.message}`, { cause });
    } finally {
      await client.end();
    }
  }

  // With only some gone, a process may lose its heartbeats or its listening, and keep the rest.
  const terminations = () =>
    query(
      `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
       WHERE backend_type = 'client backend' AND application_name <> 'judge' AND random() < $1`,
      [[1, 0.5, 0.25][pick(3)]],
    );

  return {
    address,
    backend: postgres(address),
    faults: { cuts: proxy.cut, terminations, restarts: () => server.kill().then(server.start) },
    query,
    loseAnswerTo: proxy.loseAnswerTo,
    close: () => (proxy.close(), server.remove()),
  };
}
