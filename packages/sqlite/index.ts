/** @module samu/sqlite */
import { resolve } from 'node:path';
import { UsageError } from 'samu';
import type { Backend } from '../runtime/store/contract.js';
import { Database } from './database.js';
import { SqliteStore } from './store.js';

/** Keeps commands in a SQLite file of their own, which the processes of one machine may share. Its folder must exist. */
export function sqlite(path: string): Backend {
  if (typeof path !== 'string' || path === '' || path.includes('\0')) {
    throw new UsageError('INVALID_ARGUMENT', 'sqlite() takes the path of a file.');
  }
  // As an absolute path it is a file name, where libsql would take `libsql://…` or `file:…` for a URL.
  const file = path === ':memory:' ? path : resolve(path);
  return {
    connect: async ({ now, logger }) => new SqliteStore(await Database.open(file, logger), file, now),
  };
}
