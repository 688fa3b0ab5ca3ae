// Work on a tree that is too large for one commit. A flag in the record says that it is owed,
// and each part can be repeated, so any worker can finish what another party began.
import type { Progress, StoredRow } from '../backend/contract.js';
import { post, replace, together, wordToParent, type Command } from '../model/changes.js';
import { decide } from '../model/decide.js';
import { childIds } from '../model/ids.js';
import { isEnded, parseRecord, type CommandRecord } from '../model/record.js';
import { toCommand } from '../ledger.js';
import { LeaseLost, type Holder } from './holder.js';
import { unpackOne } from './parcels.js';

const PAGE = 200;

/** Does all that the held command owes, and goes on holding it. */
export async function doChores(holder: Holder): Promise<void> {
  await unpackAll(holder);
  if (holder.record.isCancelling) {
    await cancelChildren(holder, holder.command);
    await holder.commit({ ...holder.record, isCancelling: false }, true);
  }
  if (holder.record.owesRevival) {
    const revived = post(holder.command.id, { type: 'revived', at: holder.ledger.now() });
    await holder.commit({ ...holder.record, owesRevival: false }, true, () => ({
      expect: [],
      post: [revived],
    }));
  }
}

async function unpackAll(holder: Holder): Promise<void> {
  while (holder.record.unpacking) await unpackOne(holder, holder.record.unpacking);
}

export function countUnfinished({ total, completed, failed, cancelled }: Progress): number {
  return total - completed - failed - cancelled;
}

async function cancelChildren(holder: Holder, { id, record }: Command): Promise<void> {
  for (let from = 0; from < record.children; from += PAGE) {
    const rows = await holder.ledger.read(childIds(id, from, Math.min(from + PAGE, record.children)));
    await Promise.all(rows.map((row) => cancelTree(holder, row, record.state === 'complete')));
  }
}

async function cancelTree(holder: Holder, row: StoredRow | undefined, isOrphan: boolean): Promise<void> {
  if (!row || (isEnded(row.state) && countUnfinished(row.progress) === 0)) return;
  const record = parseRecord(row.body);
  // A damaged record is left as it is.
  if (!record) return;
  const { id, revision, rank } = row;
  try {
    await cancelChildren(holder, await cancelOne(holder, { id, revision, rank, record }, isOrphan));
  } catch (error) {
    if (!(error instanceof LeaseLost)) throw error;
    // Either the descendant moved on in the meantime, or the holder has lost the tree.
    await holder.confirm();
    await cancelTree(holder, (await holder.ledger.read([row.id]))[0], isOrphan);
  }
}

async function cancelOne(holder: Holder, before: Command, isOrphan: boolean): Promise<Command> {
  const { ledger } = holder;
  let after = before;
  if (!isEnded(before.record.state)) {
    const now = ledger.now();
    const { record } = decide(before.record, { type: 'cancelled', byAncestor: true }, now);
    after = { ...before, revision: ledger.newRevision(), record };
    const word = isOrphan ? [post(holder.command.id, { type: 'orphan', id: before.id, at: now })] : [];
    if (!(await holder.writeOthers(together(replace(before, after, now), { expect: [], post: word }))))
      throw new LeaseLost();
  }
  if (!after.record.unpacking) return after;

  const below = holder.adopt(after);
  await unpackAll(below);
  await below.commit(below.record, false);
  return below.command;
}

/** Gives children that had failed or were cancelled another go, and takes that news out of the parent's inbox. */
export async function reviveChildren(holder: Holder, ids: readonly string[]): Promise<void> {
  const { ledger } = holder;
  for (;;) {
    const now = ledger.now();
    const children = (await ledger.read(ids)).filter((row) => row !== undefined).map(toCommand);
    const changes = children.map((child) => {
      // It may have been retried alone since, and even have completed.
      if (child.record.state === 'complete') return { expect: [], post: wordToParent(child, now) };
      const record = isEnded(child.record.state)
        ? decide(child.record, { type: 'retried', isDetached: false }, now).record
        : { ...child.record, isDetached: false };
      return replace(child, { ...child, revision: ledger.newRevision(), record }, now);
    });
    const record = ids.reduce(
      (each: CommandRecord) => decide(each, { type: 'revivedChild' }, now).record,
      holder.record,
    );
    const consume = { id: holder.command.id, count: ids.length };
    if (await holder.tryCommit(record, true, () => together({ expect: [], consume }, ...changes))) return;
    await holder.confirm();
  }
}
