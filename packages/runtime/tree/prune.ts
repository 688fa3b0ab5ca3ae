import type { ListQuery, StoredRow } from '../store/contract.js';
import type { Connection } from '../store/connection.js';
import { replace, toCommand } from '../model/changes.js';
import { parcelId, sagaRowId } from '../model/ids.js';
import { isEnded, parseRecord } from '../model/record.js';
import { hasFollowUp } from '../model/schedule.js';
import { countUnfinished } from '../store/rules.js';

const PAGE = 250;

/** Deletes each tree whose root ended by `cutoff` and in which nothing is unfinished. It counts the commands. */
export async function prune(connection: Connection, cutoff: number): Promise<number> {
  let count = 0;
  for await (const more of pruneInParts(connection, cutoff, {})) count += more;
  return count;
}

/** The same for the roots that a query lists, a page at a time. */
export async function* pruneInParts(
  connection: Connection,
  cutoff: number,
  query: Pick<ListQuery, 'state' | 'before'>,
): AsyncGenerator<number, void> {
  for (let { before } = query; ;) {
    const { rows: roots, next } = await connection.list({ ...query, rootsOnly: true, before, limit: PAGE });
    const counts = await Promise.all(
      roots.filter((root) => isOld(root, cutoff)).map((root) => pruneTree(connection, root)),
    );
    yield counts.reduce((sum, each) => sum + each, 0);
    if (next === undefined) return;
    before = next;
  }
}

export function isOld({ state, body, progress }: StoredRow, cutoff: number): boolean {
  const record = isEnded(state) && countUnfinished(progress) === 0 ? parseRecord(body) : undefined;
  if (!record?.ending || hasFollowUp(record)) return false;
  return record.isPruning === true || record.ending.at <= cutoff;
}

/** The root is marked first and deleted last, so a tree that is half gone cannot be retried, and is found again. */
export async function pruneTree(connection: Connection, row: StoredRow): Promise<number> {
  const root = toCommand(row);
  const marked = { ...root, revision: connection.newRevision(), record: { ...root.record, isPruning: true } };
  if (!(await connection.write(replace(root, marked, connection.now())))) return 0;
  if (countUnfinished((await connection.gather(row.id))?.progress ?? row.progress) > 0) {
    // A descendant was retried since the root was listed.
    await connection.write(
      replace(marked, { ...root, revision: connection.newRevision() }, connection.now()),
    );
    return 0;
  }
  // Another `prune` may take over, and a key may then start a new command with these very ids.
  const expect = [{ id: marked.id, revision: marked.revision }];
  const remove = async (ids: string[]): Promise<number> =>
    (await connection.write({ expect, remove: ids })) ? ids.length : 0;

  const removeBelow = async ({ id, body }: StoredRow): Promise<number> => {
    const record = parseRecord(body);
    const { parcels = 0 } = record?.children ?? {};
    let count = 0;
    for await (const page of record ? connection.children({ id, record }) : []) {
      const rows = page.filter((each) => each !== undefined);
      for (const below of await Promise.all(rows.map(removeBelow))) count += below;
      count += await remove(rows.map((each) => each.id));
    }
    const sideRows = [
      ...Array.from({ length: parcels }, (_, index) => parcelId(id, index)),
      ...Array.from({ length: record?.saga?.pages ?? 0 }, (_, page) => sagaRowId(id, page)),
      ...(record?.saga?.hasAttributesRow ? [sagaRowId(id, 'a')] : []),
    ];
    while (sideRows.length > 0) await remove(sideRows.splice(-PAGE));
    return count;
  };
  return (await removeBelow(row)) + (await remove([row.id]));
}
