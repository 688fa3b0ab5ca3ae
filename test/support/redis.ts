import { Cluster, Redis } from 'ioredis';
import { inject, onTestFinished, vi } from 'vitest';
import { freePort, startRedis } from '../../scripts/redis-server.js';

export const redisBinary = inject('redisBinary');

/** A server and a client of it, which are gone when the test ends. */
export async function ownRedis(settings) {
  const server = await startRedis(redisBinary, settings);
  const client = new Redis(server.url, { password: settings?.requirepass }).on('error', () => undefined);
  onTestFinished(() => (client.disconnect(), server.remove()));
  return { ...server, client };
}

/** Three masters that share the slots. */
export async function startCluster() {
  const nodes = [];
  for (let index = 0; index < 3; index++) {
    const bus = await freePort();
    const server = await startRedis(redisBinary, { 'cluster-enabled': 'yes', 'cluster-port': bus });
    const admin = new Redis(server.url);
    await admin.call('CLUSTER', 'ADDSLOTSRANGE', index * 5462, Math.min(index * 5462 + 5461, 16383));
    if (index > 0) await admin.call('CLUSTER', 'MEET', '127.0.0.1', nodes[0].server.port, nodes[0].bus);
    nodes.push({ server, admin, bus });
  }
  await vi.waitUntil(
    async () =>
      (await Promise.all(nodes.map(({ admin }) => admin.cluster('INFO')))).every((info) =>
        info.includes('cluster_state:ok'),
      ),
    { timeout: 30_000 },
  );
  const client = new Cluster(nodes.map(({ server }) => ({ host: '127.0.0.1', port: server.port })));
  return {
    client,
    ports: nodes.map(({ server }) => server.port),
    admins: nodes.map(({ admin }) => admin),
    async remove() {
      for (const each of [client, ...nodes.map(({ admin }) => admin)]) each.disconnect();
      await Promise.all(nodes.map(({ server }) => server.remove()));
    },
  };
}
