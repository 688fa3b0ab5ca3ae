import { UsageError } from 'samu';
import type { Connection } from '../store/connection.js';
import type { Joined, Query } from '../store/contract.js';
import { NO_PROGRESS, toTally } from '../store/rules.js';
import { invalid } from '../support/errors.js';

export interface TransactionOption {
  /**
   * On Postgres, a transaction of yours: the call then counts if and only if that commits.
   * `false` keeps the call out of the backend's `currentTransaction`.
   */
  readonly transaction?: Query | false | undefined;
}

/** The way to the store for a call: through the caller's transaction if there is one, and otherwise its own. */
export async function join(connection: Connection, method: string, transaction: unknown): Promise<Joined> {
  if (transaction !== undefined && transaction !== false && typeof transaction !== 'function')
    throw invalid(method, "a query, such as fromPg(client), or false as 'transaction'");
  const store = await connection.store();
  if (transaction && !store.join)
    throw new UsageError(
      'INVALID_ARGUMENT',
      `${method}() can join a transaction only on Postgres. On this backend, call it in afterCommit().`,
    );
  return (
    (transaction === false ? undefined : store.join?.(transaction as Query | undefined)) ?? apart(connection)
  );
}

function apart(connection: Connection): Joined {
  return {
    read: (id) => connection.read(id),
    create: (row) => connection.write({ expect: [{ id: row.id, revision: null }], put: [row] }),
    async post(id, message, bytes) {
      const tally = bytes > 0 ? [toTally(id, NO_PROGRESS, bytes)] : [];
      await connection.write({
        expect: [],
        post: [{ id, message }],
        tally,
        receipt: connection.newRevision(),
      });
    },
  };
}
