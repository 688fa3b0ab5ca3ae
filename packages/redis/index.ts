/** @module samu/redis */
import type { Cluster, Redis } from 'ioredis';
import type { Backend, Environment, Logger, Store } from '../runtime/store/contract.js';
import { checkOptions, checkRange, invalid } from '../runtime/support/errors.js';
import { toLabel } from '../runtime/model/ids.js';
import { importPeers } from '../../plugins/peers/index.js';
import { Connections } from './connections.js';
import { Records } from './records.js';
import { FORMAT } from './scripts/open.js';
import { RedisStore } from './store.js';
import { checkTarget } from './target.js';

export interface RedisOptions {
  /** Keeps applications, or shards, apart on one Redis. The default is `'samu'`. */
  readonly prefix?: string | undefined;
  /** How many replicas must have a write before it is acknowledged, by Redis's WAIT. The default is 0. */
  readonly replicas?: number | undefined;
}

/**
 * Keeps commands in Redis, and has BullMQ hand them to workers on any number of machines.
 * A client only lends its settings: Samu opens connections of its own, and closes only those.
 */
export function redis(urlOrClient: string | Redis | Cluster, options: RedisOptions = {}): Backend {
  checkTarget(urlOrClient);
  checkOptions('redis', options, ['prefix', 'replicas']);
  const { prefix = 'samu' } = options;
  if (typeof prefix !== 'string' || prefix === '') throw invalid('redis', "a non-empty string as 'prefix'");
  const replicas = checkRange('redis', 'replicas', options.replicas ?? 0, 0, 100);
  // As a label it holds no brace or colon, so no prefix begins another, and the hash tag is the whole of it.
  return { connect: (environment) => connect(urlOrClient, `{${toLabel(prefix)}}:`, replicas, environment) };
}

async function connect(
  target: string | Redis | Cluster,
  base: string,
  replicas: number,
  environment: Environment,
): Promise<Store> {
  const peers = Promise.all([import('ioredis'), import('bullmq')]);
  const [ioredis, bullmq] = await importPeers('samu/redis', 'ioredis bullmq', peers);
  const connections = new Connections(ioredis, target);
  try {
    const records = new Records(connections, connections.open(false), base, replicas);
    const [format, settings] = await records.open();
    if (format !== FORMAT) {
      throw new Error(
        `The commands under ${base} have format ${format}, and this version of Samu reads up to format ${FORMAT}. Upgrade Samu.`,
      );
    }
    await records.regroup();
    warnOfRisks(settings, environment.logger);
    const store = new RedisStore(bullmq, connections, records, environment);
    await store.jobs.ready();
    return store;
  } catch (error) {
    connections.close();
    throw error;
  }
}

function warnOfRisks(settings: string, logger: Logger): void {
  const policy = /^maxmemory_policy:(\S+)/m.exec(settings)?.[1] ?? 'noeviction';
  if (policy !== 'noeviction') {
    logger.warn(
      { policy },
      'Redis may evict keys, which loses commands. Set maxmemory-policy to noeviction.',
    );
  }
  if (/^aof_enabled:0/m.test(settings)) {
    logger.warn({}, 'Redis keeps no append-only file, so a restart loses commands. Set appendonly to yes.');
  }
}
