// Work on a tree that is too large for one commit. A flag in the record says that it is owed,
// and each part can be repeated, so any worker can finish what another party began.
import type { Progress, StoredRow } from '../store/contract.js';
import { post, replace, together, reportToParent, type Command } from '../model/changes.js';
import { decide } from '../model/decide.js';
import { childIds } from '../model/ids.js';
import { isEnded, parseRecord, type CommandRecord } from '../model/record.js';
import { toCommand } from '../store/connection.js';
import { LeaseLost, type LeasedCommand } from '../store/leased-command.js';
import { unpackOne } from './parcels.js';

const PAGE = 200;

/** Does all that the held command owes, and goes on holding it. */
export async function followUp(leased: LeasedCommand): Promise<void> {
  await unpackAll(leased);
  if (leased.record.isCancelling) {
    await cancelChildren(leased, leased.command);
    await leased.commit({ ...leased.record, isCancelling: false }, true);
  }
  if (leased.record.owesRevival) {
    const revived = post(leased.command.id, { type: 'revived', at: leased.connection.now() });
    await leased.commit({ ...leased.record, owesRevival: false }, true, () => ({
      expect: [],
      post: [revived],
    }));
  }
}

async function unpackAll(leased: LeasedCommand): Promise<void> {
  while (leased.record.unpacking) await unpackOne(leased, leased.record.unpacking);
}

export function countUnfinished({ total, completed, failed, cancelled }: Progress): number {
  return total - completed - failed - cancelled;
}

async function cancelChildren(leased: LeasedCommand, { id, record }: Command): Promise<void> {
  for (let from = 0; from < record.children; from += PAGE) {
    const rows = await leased.connection.read(childIds(id, from, Math.min(from + PAGE, record.children)));
    await Promise.all(rows.map((row) => cancelTree(leased, row, record.state === 'complete')));
  }
}

async function cancelTree(
  leased: LeasedCommand,
  row: StoredRow | undefined,
  isOrphan: boolean,
): Promise<void> {
  if (!row || (isEnded(row.state) && countUnfinished(row.progress) === 0)) return;
  const record = parseRecord(row.body);
  // A damaged record is left as it is.
  if (!record) return;
  const { id, revision, rank } = row;
  try {
    await cancelChildren(leased, await cancelOne(leased, { id, revision, rank, record }, isOrphan));
  } catch (error) {
    if (!(error instanceof LeaseLost)) throw error;
    // Either the descendant moved on in the meantime, or the leased has lost the tree.
    await leased.confirm();
    await cancelTree(leased, (await leased.connection.read([row.id]))[0], isOrphan);
  }
}

async function cancelOne(leased: LeasedCommand, before: Command, isOrphan: boolean): Promise<Command> {
  const { connection } = leased;
  let after = before;
  if (!isEnded(before.record.state)) {
    const now = connection.now();
    const { record } = decide(before.record, { type: 'cancelled', byAncestor: true }, now);
    after = { ...before, revision: connection.newRevision(), record };
    const word = isOrphan ? [post(leased.command.id, { type: 'orphan', id: before.id, at: now })] : [];
    if (!(await leased.writeOthers(together(replace(before, after, now), { expect: [], post: word }))))
      throw new LeaseLost();
  }
  if (!after.record.unpacking) return after;

  const below = leased.adopt(after);
  await unpackAll(below);
  await below.commit(below.record, false);
  return below.command;
}

/** Gives children that had failed or were cancelled another go, and takes that news out of the parent's inbox. */
export async function reviveChildren(leased: LeasedCommand, ids: readonly string[]): Promise<void> {
  const { connection } = leased;
  for (;;) {
    const now = connection.now();
    const children = (await connection.read(ids)).filter((row) => row !== undefined).map(toCommand);
    const changes = children.map((child) => {
      // It may have been retried alone since, and even have completed.
      if (child.record.state === 'complete') return { expect: [], post: reportToParent(child, now) };
      const record = isEnded(child.record.state)
        ? decide(child.record, { type: 'retried', isDetached: false }, now).record
        : { ...child.record, isDetached: false };
      return replace(child, { ...child, revision: connection.newRevision(), record }, now);
    });
    const record = ids.reduce(
      (each: CommandRecord) => decide(each, { type: 'revivedChild' }, now).record,
      leased.record,
    );
    const consume = { id: leased.command.id, count: ids.length };
    if (await leased.tryCommit(record, true, () => together({ expect: [], consume }, ...changes))) return;
    await leased.confirm();
  }
}
