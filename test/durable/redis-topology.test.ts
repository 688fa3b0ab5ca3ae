import { readFileSync } from 'node:fs';
import { Cluster, Redis } from 'ioredis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startProxy } from '../chaos/proxy.js';
import { output } from '../support/processes.js';
import { Job, lostThrough, open, Pair, resultOf, until } from '../support/redis-jobs.js';
import { ownRedis, redisBinary, startCluster } from '../support/redis.js';

async function withReplica() {
  const settings = { 'repl-diskless-sync-delay': 0 };
  const primary = await ownRedis(settings);
  const replica = await ownRedis({ ...settings, replicaof: ['127.0.0.1', primary.port] });
  await until(async () => (await primary.client.set('probe', 1), await primary.client.wait(1, 100)));
  return { primary, replica };
}

async function ownCluster() {
  const cluster = await startCluster();
  onTestFinished(cluster.remove);
  return cluster;
}

const isPrimary = async ({ client }) => (await client.info('replication')).includes('role:master');

/** The user that the manual gives. */
const USER = /^ACL SETUSER (.*)$/m.exec(readFileSync('docs/production.md', 'utf8'))[1].split(' ');

describe.skipIf(!redisBinary)('on a real Redis', () => {
  test('no acknowledged command is lost while redis-cli moves the slot away, and on again', async () => {
    const { client, admins, ports } = await ownCluster();
    const ids = await Promise.all(admins.map((admin) => admin.cluster('MYID')));
    // The slot of this prefix is the lowest of the first node, which is the one that redis-cli moves.
    const prefix = '06S';
    expect(await admins[0].cluster('KEYSLOT', `{${prefix}}`)).toBe(0);
    const runtime = open(client, { prefix });
    runtime.work({ lease: 2000 });
    const reshard = (from, to) =>
      output(
        redisBinary.command.replace(/server$/, 'cli'),
        `--cluster reshard 127.0.0.1:${ports[0]} --cluster-from ${ids[from]} --cluster-to ${ids[to]} --cluster-slots 1 --cluster-pipeline 1 --cluster-yes`.split(
          ' ',
        ),
        { env: redisBinary.env },
      );
    const agree = async () =>
      new Set(
        await Promise.all(
          admins.map(async (admin) => (await admin.cluster('SLOTS')).find(([slot]) => slot === 0)[2][2]),
        ),
      ).size === 1;
    expect(
      await lostThrough(runtime, () =>
        reshard(0, 1)
          .then(() => until(agree))
          .then(() => reshard(1, 2)),
      ),
    ).toEqual([]);
    expect(await Promise.all(admins.map((admin) => admin.dbsize()))).toEqual([
      0,
      0,
      expect.toSatisfy((size) => size > 0),
    ]);
  });

  test('with replicas, none is lost when the primary is killed and Sentinel promotes the replica', async () => {
    const { primary, replica } = await withReplica();
    const sentinel = await ownRedis({
      sentinel: [
        `monitor main 127.0.0.1 ${primary.port} 1`,
        'down-after-milliseconds main 1000',
        'failover-timeout main 3000',
      ],
    });
    await until(async () => (await sentinel.client.call('SENTINEL', 'REPLICAS', 'main')).length);
    const target = new Redis({
      sentinels: [{ host: '127.0.0.1', port: sentinel.port }],
      name: 'main',
      lazyConnect: true,
    });
    const runtime = open(target, { replicas: 1 });
    runtime.work({ lease: 2000 });
    const failOver = async () => {
      await primary.kill();
      await until(() => isPrimary(replica));
      await ownRedis({ replicaof: ['127.0.0.1', replica.port] });
    };
    expect(await lostThrough(runtime, failOver)).toEqual([]);
  });

  test('a runtime follows its address to a new primary, though the old one still answers', async () => {
    const { primary, replica } = await withReplica();
    let { port } = primary;
    const proxy = await startProxy(() => port);
    onTestFinished(proxy.close);
    const runtime = open(proxy.url);
    runtime.work({ lease: 2000 });
    const switchOver = async () => {
      await primary.client.call('FAILOVER');
      await until(() => isPrimary(replica));
      ({ port } = replica);
    };
    expect(await lostThrough(runtime, switchOver)).toEqual([]);
  });

  test('with replicas, a write that no replica has is refused, also when its script has to be sent again', async () => {
    const { primary, replica } = await withReplica();
    const runtime = open(primary.url, { replicas: 1 });
    await runtime.start(Job);
    await primary.client.script('FLUSH');
    await runtime.start(Job);
    await primary.client.script('FLUSH');
    await primary.client.wait(1, 0);
    replica.signal('SIGSTOP');
    await expect(runtime.start(Job)).rejects.toThrow('0 of 1 replicas');
  });

  test.each([
    [
      'alone',
      async () => ownRedis().then(({ client, port }) => [[client], `redis://samu:secret@127.0.0.1:${port}`]),
    ],
    [
      'as a cluster',
      async () => {
        const { admins, ports } = await ownCluster();
        const options = { lazyConnect: true, redisOptions: { username: 'samu', password: 'secret' } };
        return [admins, new Cluster([{ host: '127.0.0.1', port: ports[0] }], options)];
      },
    ],
  ])("the manual's ACL user is denied nothing, %s", async (_how, prepare) => {
    const [admins, target] = await prepare();
    for (const admin of admins) await admin.acl('SETUSER', ...USER);
    const runtime = open(target, { prefix: 'shop' });
    runtime.work();
    expect(await resultOf(runtime, Pair, { n: 2 }, { after: 50 })).toBe(3);
    const { id } = await runtime.start(Pair, {}, { after: 1e9 });
    await runtime.signal(id, 'unheard');
    await runtime.history((await runtime.cancel(id)).id);
    await expect(open(target, { prefix: 'shop', replicas: 1 }).start(Job)).rejects.toThrow('0 of 1 replicas');
    expect(await runtime.prune({ olderThan: 0 })).toBeGreaterThanOrEqual(4);
    await runtime.close();
    const denials = await Promise.all(admins.map((admin) => admin.acl('LOG')));
    expect([denials.flat(), runtime.logger.warn.mock.calls]).toEqual([[], []]);
  });
});
