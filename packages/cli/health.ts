import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { WorkerHealth } from 'samu/durable';
import { toUrlHost } from './hosts.js';

const STARTING: WorkerHealth = { isReady: false, status: 'starting', running: 0 };

export interface HealthServer {
  readonly url: string;
  close(): void;
}

/** Answers on every path, since each platform has its own habit. `check` gives nothing until there is a worker. */
export async function serveHealth(
  port: number,
  host: string,
  check: () => Promise<WorkerHealth> | undefined,
): Promise<HealthServer> {
  const server = createServer((_request, response) => {
    void Promise.resolve(check() ?? STARTING).then((health) => {
      response
        .writeHead(health.isReady ? 200 : 503, {
          'content-type': 'application/json',
          'cache-control': 'no-store',
        })
        .end(`${JSON.stringify(health)}\n`);
    });
  });
  await once(server.listen(port, host), 'listening');
  return {
    url: `http://${toUrlHost(host)}:${(server.address() as AddressInfo).port}/`,
    close: () => server.close().closeAllConnections(),
  };
}
