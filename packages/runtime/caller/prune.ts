import type { StoredRow } from '../store/contract.js';
import { toCommand, type Connection } from '../store/connection.js';
import { replace } from '../model/changes.js';
import { childIds, parcelId } from '../model/ids.js';
import { isEnded, parseRecord } from '../model/record.js';
import { hasFollowUp } from '../model/schedule.js';
import { countUnfinished } from '../tree/follow-up.js';

const PAGE = 250;

/** Deletes each tree whose root ended by `cutoff` and in which nothing is unfinished. It counts the commands. */
export async function prune(connection: Connection, cutoff: number): Promise<number> {
  const store = await connection.store();
  let count = 0;
  for (let before: number | undefined; ;) {
    const roots = await store.list({ rootsOnly: true, before, limit: PAGE });
    const counts = await Promise.all(
      roots.filter((root) => isOld(root, cutoff)).map((root) => pruneTree(connection, root)),
    );
    count = counts.reduce((sum, each) => sum + each, count);
    if (roots.length < PAGE) return count;
    before = roots.at(-1)?.sequence;
  }
}

function isOld({ state, body, progress }: StoredRow, cutoff: number): boolean {
  const record = isEnded(state) && countUnfinished(progress) === 0 ? parseRecord(body) : undefined;
  return (
    record !== undefined &&
    !hasFollowUp(record) &&
    (record.isPruning || (record.history.at(-1)?.at ?? 0) <= cutoff)
  );
}

/** The root is marked first and deleted last, so a tree that is half gone cannot be retried, and is found again. */
async function pruneTree(connection: Connection, row: StoredRow): Promise<number> {
  const root = toCommand(row);
  const marked = { ...root, revision: connection.newRevision(), record: { ...root.record, isPruning: true } };
  if (!(await connection.write(replace(root, marked, connection.now())))) return 0;
  if (countUnfinished((await connection.find(row.id))?.progress ?? row.progress) > 0) {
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
    const { children = 0, parcels = 0 } = parseRecord(body) ?? {};
    let count = 0;
    for (let from = 0; from < children; from += PAGE) {
      const rows = (await connection.read(childIds(id, from, Math.min(from + PAGE, children)))).filter(
        (each) => each !== undefined,
      );
      for (const below of await Promise.all(rows.map(removeBelow))) count += below;
      count += await remove(rows.map((each) => each.id));
    }
    for (let from = 0; from < parcels; from += PAGE) {
      await remove(
        Array.from({ length: Math.min(PAGE, parcels - from) }, (_, offset) => parcelId(id, from + offset)),
      );
    }
    return count;
  };
  return (await removeBelow(row)) + (await remove([row.id]));
}
