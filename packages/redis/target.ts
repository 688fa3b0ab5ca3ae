import type * as IORedis from 'ioredis';
import { UsageError } from 'samu';

export type Client = IORedis.Redis | IORedis.Cluster;

export function isCluster(client: Client): client is IORedis.Cluster {
  return client.isCluster;
}

/** Refuses what cannot be connected to, with a message that never repeats a URL, which may hold a password. */
export function checkTarget(target: unknown): void {
  if (typeof target === 'string') {
    if (!/^rediss?:\/\//.test(target) || !URL.canParse(target))
      refuse('redis() takes a URL such as redis://localhost:6379, and this is none.');
    const { pathname, searchParams } = new URL(target);
    // ioredis takes anything else for database 0.
    if (![pathname.replace(/^\/|\/$/g, ''), searchParams.get('db') ?? ''].every((db) => /^\d*$/.test(db)))
      refuse('redis() takes a number as the database of its URL, as in redis://localhost:6379/1.');
    return;
  }
  const client = target as Client | undefined;
  if (typeof client?.duplicate !== 'function' || typeof client.defineCommand !== 'function')
    refuse('redis() takes a URL, or a Redis or Cluster client of ioredis.');
  if (client.options.keyPrefix) refuse("BullMQ cannot use a client with keyPrefix. Give redis() a 'prefix'.");
  if (isCluster(client) && client.options.redisOptions?.db)
    refuse("A cluster has only database 0. Give redis() a 'prefix'.");
}

function refuse(message: string): never {
  throw new UsageError('INVALID_ARGUMENT', message);
}
