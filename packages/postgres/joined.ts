// What `start` and `signal` do in a caller's transaction. To suit any driver, each call is one statement
// with qualified names, one JSON text as its parameter, and one text column as its answer.
import { UsageError } from 'samu';
import type { Joined, Query } from '../runtime/store/contract.js';
import { toColumns } from './fold.js';
import { parseRow } from './rows.js';

export type CurrentTransaction = () => Query | undefined;

/** It keeps a library that parses whatever looks like JSON, as a plugin of Kysely does, from parsing the answer. */
const PREFIX = 'samu';

export function join(schema: string, query: unknown, now: () => number): Joined | undefined {
  if (query === undefined || query === null) return undefined;
  if (typeof query !== 'function')
    throw new UsageError(
      'INVALID_ARGUMENT',
      'currentTransaction() has to give a query, or undefined. Wrap your transaction in fromPg(), fromKysely(), fromDrizzle() or fromPrisma().',
    );
  const call = async (job: 'read' | 'start' | 'signal', given: unknown): Promise<string> => {
    const text = `SELECT '${PREFIX}' || ${schema}.samu_${job}($1::text::jsonb)::text AS answer`;
    const rows: unknown = await (query as Query)(text, [JSON.stringify(given)]);
    const answer = (rows as [{ answer?: unknown }?] | undefined)?.[0]?.answer;
    if (typeof answer === 'string') return answer.slice(PREFIX.length);
    throw new UsageError(
      'INVALID_ARGUMENT',
      "A transaction's query has to resolve to a list of rows, each an object.",
    );
  };
  return {
    read: async (id) => parseRow(await call('read', [id])),
    create: async (row) => (await call('start', toColumns(row, now()))) === 'true',
    async post(id, message, bytes) {
      await call('signal', [id, message, bytes]);
    },
  };
}
