// Each makes a `Query` of a library's transaction, without importing that library.
import { UsageError } from 'samu';
import type { Query } from '../runtime/store/contract.js';

/** Outside a transaction, a command would be stored at once, and nothing would tell. */
function expect(isTransaction: boolean, maker: string, expected: string): void {
  if (!isTransaction) throw new UsageError('INVALID_ARGUMENT', `${maker}() takes ${expected}.`);
}

function has(value: unknown, method: string): boolean {
  return typeof (value as Record<string, unknown> | undefined)?.[method] === 'function';
}

/** For a client of `pg` on which you have sent BEGIN. */
export function fromPg(client: {
  query(text: string, values: string[]): Promise<{ rows: unknown[] }>;
}): Query {
  expect(
    has(client, 'query') && !('totalCount' in client),
    'fromPg',
    'the client that holds the transaction, and not a pool',
  );
  return async (text, values) => {
    // Only later versions of pg can tell.
    const status = (client as { getTransactionStatus?(): unknown }).getTransactionStatus?.();
    expect(status !== 'I', 'fromPg', 'a client that is in a transaction, and this one is in none');
    return (await client.query(text, values)).rows;
  };
}

/** For what Kysely's `transaction().execute` gives its callback. */
export function fromKysely(trx: {
  readonly isTransaction: boolean;
  executeQuery(query: never): Promise<{ rows: unknown[] }>;
}): Query {
  expect(has(trx, 'executeQuery') && trx.isTransaction, 'fromKysely', 'a transaction, and not the database');
  return async (sql, parameters) => {
    const query = { kind: 'RawNode', sqlFragments: [sql], parameters: [] };
    return (await trx.executeQuery({ sql, parameters, query, queryId: { queryId: 'samu' } } as never)).rows;
  };
}

/** For what Drizzle's `transaction` gives its callback. */
export function fromDrizzle(tx: { execute(query: never): PromiseLike<unknown>; rollback(): unknown }): Query {
  expect(has(tx, 'execute') && has(tx, 'rollback'), 'fromDrizzle', 'a transaction, and not the database');
  return async (sql, params) => {
    const answer = await tx.execute({ getSQL: () => ({ toQuery: () => ({ sql, params }) }) } as never);
    // Some of its drivers give the rows, and some an object that has them.
    return Array.isArray(answer) ? (answer as unknown[]) : (answer as { rows: unknown[] }).rows;
  };
}

/** For what Prisma's `$transaction` gives its callback. */
export function fromPrisma(tx: {
  $queryRawUnsafe(text: string, ...values: string[]): PromiseLike<unknown>;
}): Query {
  expect(
    has(tx, '$queryRawUnsafe') && !has(tx, '$disconnect'),
    'fromPrisma',
    'a transaction, and not the client',
  );
  return async (text, values) => (await tx.$queryRawUnsafe(text, ...values)) as unknown[];
}
