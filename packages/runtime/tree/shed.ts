import { ancestorsOf, indexOf } from '../model/ids.js';
import { parseMessage } from '../model/message.js';
import { owesUndoing, parseRecord, withChildren, type CommandRecord } from '../model/record.js';
import type { Connection } from '../store/connection.js';
import type { StoredRow } from '../store/contract.js';
import type { LeasedCommand } from '../store/leased-command.js';
import { isOld, pruneTree } from './prune.js';

/** How many children that live on a record lists. Past that, the later ones are looked for again at each shedding. */
const MOST_KEPT = 1000;

/** Deletes the children that `shedChildren` asked to be rid of, and gives the record that says so. */
export async function shed(leased: LeasedCommand): Promise<CommandRecord | undefined> {
  const { connection, command } = leased;
  const { shedding: end, shed: before = 0, heard } = command.record.children ?? {};
  if (end === undefined) return undefined;
  const kept: number[] = [];
  for await (const page of connection.children(command, 0, end)) {
    const rows = page.filter((row) => row !== undefined);
    const ended = rows.filter((row) => isOld(row, Infinity));
    const needed = new Set(await findNeeded(leased, ended));
    const gone = new Set<StoredRow>();
    const remove = async (row: StoredRow): Promise<unknown> =>
      !(await isUndoingOwedIn(connection, row)) && (await pruneTree(connection, row)) > 0 && gone.add(row);
    await Promise.all(ended.filter((row) => !needed.has(row)).map(remove));
    for (const row of rows) if (!gone.has(row) && kept.length <= MOST_KEPT) kept.push(indexOf(row.id));
  }
  const shed = Math.max(before, kept[MOST_KEPT] ?? end);
  return withChildren(leased.record, {
    shedding: undefined,
    shed,
    kept: kept.filter((index) => index < shed),
    heardWhenShed: heard,
  });
}

/** While the report of a child that did not complete, or of an orphan below it, is unheard, a `retry` would revive that one. */
async function findNeeded(
  { connection, command }: LeasedCommand,
  ended: readonly StoredRow[],
): Promise<StoredRow[]> {
  // One that completed when it was retried alone has reported its failure.
  const doubtful = ended.filter(
    ({ state, progress, body }) =>
      state !== 'complete' || progress.cancelled > 0 || parseRecord(body)?.isDetached === true,
  );
  const store = await connection.store();
  if (!store.inbox || doubtful.length === 0) return doubtful;
  const named = new Set<string>();
  for (let from = 0, page; (page = await store.inbox(command.id, from)).length > 0; from += page.length)
    for (const message of page.map(parseMessage))
      if ('id' in message) for (const id of [message.id, ...ancestorsOf(message.id)]) named.add(id);
  return doubtful.filter(({ id }) => named.has(id));
}

/** Unlike retention, a shedding would leave no time to retry a failed rollback or refund. */
async function isUndoingOwedIn(
  connection: Connection,
  { id, state, progress, body }: StoredRow,
): Promise<boolean> {
  const record = state === 'failed' || progress.failed > 0 ? parseRecord(body) : undefined;
  if (!record) return false;
  if (state === 'failed' && owesUndoing(record)) return true;
  for await (const page of progress.failed > 0 ? connection.children({ id, record }) : [])
    for (const row of page) if (row && (await isUndoingOwedIn(connection, row))) return true;
  return false;
}
