import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { memory } from 'samu/durable';
import { redis } from 'samu/redis';
import { sqlite } from 'samu/sqlite';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startRedis } from '../../scripts/redis-server.js';
import { conforms } from '../support/conforms.js';
import { redisBinary, startCluster } from '../support/redis.js';

let count = 0;

describe('memory', () => conforms(memory));

describe('sqlite', () => {
  const folder = mkdtempSync(join(tmpdir(), 'samu-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  conforms(() => sqlite(join(folder, `${count++}.db`)));
});

describe.skipIf(!redisBinary)('redis', () => {
  let server;
  beforeAll(async () => void (server = await startRedis(redisBinary)));
  afterAll(() => server.remove());
  conforms(() => redis(server.url, { prefix: `case${count++}` }));
});

describe.skipIf(!redisBinary)('redis cluster', () => {
  let cluster;
  beforeAll(async () => void (cluster = await startCluster()));
  afterAll(() => cluster.remove());
  conforms(() => redis(cluster.client, { prefix: `case${count++}` }));

  test('prefixes spread over its nodes', async () => {
    const backends = ['a', 'b', 'c', 'd'].map((prefix) => redis(cluster.client, { prefix }));
    for (const backend of backends) await (await backend.connect({ now: Date.now, logger: console })).close();
    const counts = await Promise.all(
      cluster.admins.map(async (admin) => (await admin.keys('{?}:format')).length),
    );
    expect(counts.sort()).toEqual([1, 1, 2]);
  });
});
