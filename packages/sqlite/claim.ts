import type { Claim, Lease } from '../runtime/store/contract.js';
import { BATCH_BYTES } from '../runtime/store/limits.js';
import type { Serves } from '../runtime/store/rules.js';
import type { Database } from './database.js';
import * as sql from './statements.js';

const BY_AGE = sql.firstDue('age');
const BY_RANK = sql.firstDue('rank');

/** When the next timer runs out, and which of the served queues have due rows. */
export function readDue(database: Database, serves: Serves): { nextTimer: number; queues: string[] } {
  const [nextTimer, queues] = database.query(sql.READ_DUE) as [number | null, string[]];
  return { nextTimer: nextTimer ?? Infinity, queues: queues.filter(serves) };
}

/** Leases rows by age and by rank in turn. It runs in a transaction. */
export function claimRows(
  database: Database,
  queues: string[],
  limit: number,
  lease: Lease,
  isAgeFirst: boolean,
): Claim[] {
  const lists = (isAgeFirst ? [BY_AGE, BY_RANK] : [BY_RANK, BY_AGE]).map(
    (statement) => database.query(statement, { items: JSON.stringify(queues), limit }) as number[],
  );
  const items = JSON.stringify(interleave(lists, limit));
  const rows = database.query(sql.READ_CLAIMS, { items }) as (Claim & {
    sequence: number;
    hasMail: number;
  })[];

  let chars = 0;
  const claims = rows.flatMap((row) => {
    if (chars >= BATCH_BYTES) return [];
    const inbox = row.hasMail ? (database.query(sql.READ_INBOX, { id: row.id, from: 0 }) as string[]) : [];
    for (const message of inbox) chars += message.length;
    return Object.assign(row, { revision: lease.revision, inbox });
  });
  database.run(sql.LEASE_ROWS, { ...lease, items: JSON.stringify(claims.map(({ sequence }) => sequence)) });
  return claims;
}

/** Takes from each list in turn its next item that is not taken yet. The lists are orders of one set. */
function interleave(lists: number[][], limit: number): number[] {
  const taken = new Set<number>();
  const rests = lists.map((list) => list.reverse());
  for (let turn = 0; taken.size < limit && rests.some((rest) => rest.length > 0); turn++) {
    const rest = rests[turn % rests.length] as number[];
    let next = rest.pop();
    while (next !== undefined && taken.has(next)) next = rest.pop();
    if (next !== undefined) taken.add(next);
  }
  return [...taken];
}
