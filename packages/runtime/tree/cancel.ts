import { replace, together, type Command } from '../model/changes.js';
import { decide } from '../model/decide.js';
import { post } from '../model/message.js';
import { isEnded, isPatient, parseRecord, type CommandRecord } from '../model/record.js';
import type { StoredRow } from '../store/contract.js';
import { LeaseLost, type LeasedCommand } from '../store/leased-command.js';
import { countUnfinished } from '../store/rules.js';
import { unpack } from './parcels.js';

/** When a row is due that a `cancel` has written. A running step keeps its lease, and its worker takes the row back. */
export function dueAfterCancel({ hold }: CommandRecord, now: number): number | undefined {
  return hold?.lease === undefined ? undefined : now + hold.lease;
}

/** Whether a patient command is on its way to its end already, so that only force could change that. */
export function isWindingDown({ ending, cancelledBy, cleanup }: CommandRecord): boolean {
  return ending ? cleanup?.isDone === true : cancelledBy !== undefined || cleanup !== undefined;
}

/** Cancels all that is unfinished below `parent`, for as long as the lease on `top` holds. */
export async function cancelDescendants(top: LeasedCommand, parent = top.command): Promise<void> {
  const { ending } = parent.record;
  for await (const rows of top.connection.children(parent)) {
    const unfinished = rows.filter(
      (row) => row && (!isEnded(row.state) || countUnfinished(row.progress) > 0),
    );
    await Promise.all(unfinished.map((row) => cancelTree(top, row, ending?.state === 'complete')));
  }
}

export async function cancelTree(
  top: LeasedCommand,
  first: StoredRow | undefined,
  isOrphan: boolean,
): Promise<void> {
  const isForced = top.record.children?.isForced === true;
  for (let row = first; row; row = await top.connection.seize(row.id)) {
    const record = parseRecord(row.body);
    // What this release cannot read is left as it is.
    if (!record || record.extension?.needs) return;
    if (!isForced && (isWindingDown(record) || record.spec.isOfCleanup) && row === first) return;
    const { id, revision, rank } = row;
    const command = await cancelOne(
      top,
      { id, revision, rank, record },
      { isOrphan, isForced, isSeized: row !== first },
    );
    // A patient command cancels its own descendants, when its time has come.
    if (command && !isForced && (isWindingDown(record) || (isPatient(record) && !record.ending))) return;
    if (command) return cancelDescendants(top, command);
    // Either the descendant moved on in the meantime, or the tree has gone to another party.
    await top.confirm();
  }
}

/** Gives the command with all its children in the store, or nothing if a write was refused. */
async function cancelOne(
  top: LeasedCommand,
  before: Command,
  { isOrphan, isForced, isSeized }: Record<'isOrphan' | 'isForced' | 'isSeized', boolean>,
): Promise<Command | undefined> {
  const now = top.connection.now();
  const { ending, isDetached } = before.record;
  let after = before;
  if (!ending || isSeized) {
    const isUnreported = !ending && (isOrphan || isDetached === true);
    // A command that cleans up begins anew, and revives nothing.
    const orphanOf = isUnreported && !top.record.cleanup ? top.command.id : undefined;
    const record = ending
      ? before.record
      : decide(before.record, { type: 'cancelled', byAncestor: true, orphanOf, isForced }, now);
    after = { ...before, revision: top.connection.newRevision(), record };
    const isToldNow = orphanOf !== undefined && record.ending && record.cancelledBy !== orphanOf;
    const posts = isToldNow ? [post(orphanOf, { type: 'orphan', id: before.id, at: now })] : [];
    if (
      !(await top.writeOthers(
        together(replace(before, after, now, dueAfterCancel(record, now)), { expect: [], post: posts }),
      ))
    ) {
      if (isSeized) await top.putBack(before);
      return undefined;
    }
  }
  if (!after.record.children?.unpacking) return after;

  const leased = top.alike(after);
  try {
    await unpack(leased);
    await leased.commit(leased.record);
    return leased.command;
  } catch (error) {
    if (error instanceof LeaseLost) return undefined;
    throw error;
  }
}
