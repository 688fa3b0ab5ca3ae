// Work on a tree that is too large for one commit. A flag in the record says that it is owed,
// and each part can be repeated, so any worker can finish what another party began.
import { withChildren, type CommandRecord } from '../model/record.js';
import { hasFollowUp } from '../model/schedule.js';
import type { LeasedCommand } from '../store/leased-command.js';
import { cancelDescendants } from './cancel.js';
import { unpack } from './parcels.js';
import { postRevivalMark } from './revive.js';
import { shed } from './shed.js';

/** Does all that a command owes, and ends the lease. */
export async function followUp(leased: LeasedCommand): Promise<void> {
  await unpack(leased);
  for (const part of [shed, cancelBelow]) {
    const record = await part(leased);
    if (!record) continue;
    // A `wait` ends with this commit, and a `prune` after that must not meet another.
    if (!hasFollowUp(record)) return leased.commit(record);
    await leased.commit(record, { keep: true });
  }
  await postRevivalMark(leased);
  await leased.commit(leased.record);
}

async function cancelBelow(leased: LeasedCommand): Promise<CommandRecord | undefined> {
  if (!leased.record.children?.isCancelling) return undefined;
  await cancelDescendants(leased);
  return withChildren(leased.record, { isCancelling: undefined, isForced: undefined });
}
