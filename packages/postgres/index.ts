/** @module samu/postgres */
import type { Pool } from 'pg';
import { importPeers } from '../../plugins/peers/index.js';
import type { Backend, Query } from '../runtime/store/contract.js';
import { checkOptions, invalid } from '../runtime/support/errors.js';
import { Connections } from './connections.js';
import { Database } from './database.js';
import { quote } from './sql/identifier.js';
import { schemaSql } from './sql/schema.js';
import { PostgresStore } from './store.js';

export { fromDrizzle, fromKysely, fromPg, fromPrisma } from './queries.js';

export interface PostgresOptions {
  /** Where Samu's tables are. The default is `'samu'`. */
  readonly schema?: string | undefined;
  /** Gives the transaction that `start` and `signal` join unless they are given one, or `undefined` outside any. */
  readonly currentTransaction?: (() => Query | undefined) | undefined;
}

/** As much of a `Pool` of `pg` as can be named without its types. */
export interface PostgresPool {
  readonly totalCount: number;
  connect(): Promise<unknown>;
}

/** Keeps commands in Postgres 14 or later, for workers on any number of machines. A pool that is lent is never closed. */
export function postgres(urlOrPool: string | PostgresPool, options: PostgresOptions = {}): Backend {
  checkOptions('postgres', options, ['schema', 'currentTransaction']);
  const { schema: name = 'samu', currentTransaction } = options;
  if (!isTarget(urlOrPool))
    throw invalid('postgres', 'a URL such as postgres://localhost/shop, or a Pool of pg');
  if (!isSchemaName(name))
    throw invalid('postgres', "a name of 1 to 63 bytes that does not begin with pg_ as 'schema'");
  if (currentTransaction !== undefined && typeof currentTransaction !== 'function')
    throw invalid('postgres', "a function as 'currentTransaction'");
  const schema = quote(name);
  return {
    schemaSql: () => schemaSql(schema),
    async connect({ now }) {
      const { default: pg } = await importPeers('samu/postgres', 'pg', import('pg'));
      const database = new Database(new Connections(pg, urlOrPool), schema);
      try {
        await database.setUp();
      } catch (error) {
        await database.connections.close();
        throw error;
      }
      return new PostgresStore(database, now, currentTransaction);
    },
  };
}

function isTarget(target: unknown): target is string | Pool {
  if (typeof target === 'string') return /^(postgres(ql)?:\/\/|socket:|\/)/.test(target);
  const { connect, options } = Object(target) as Partial<Pool>;
  return typeof connect === 'function' && typeof options === 'object';
}

/** Postgres would cut a longer one short, and so could give two applications the same. */
function isSchemaName(name: unknown): boolean {
  return typeof name === 'string' && /^(?!pg_)[^\0\p{Cs}]+$/u.test(name) && Buffer.byteLength(name) <= 63;
}
