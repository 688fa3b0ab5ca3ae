// A step may start a million children, which no store could write at once. So they are first stored in
// parcels that nothing reads. The step's small, atomic commit makes them count, and then they are unpacked.
import { createChildren, together, toSideRow, type Command } from '../model/changes.js';
import type { ChildBatch } from '../model/child-batch.js';
import { parcelId } from '../model/ids.js';
import { damaged, withChildren, type CommandRecord, type NewCommand } from '../model/record.js';
import type { Change } from '../store/contract.js';
import { expectApplied, type LeasedCommand } from '../store/leased-command.js';

const PARCELS_AT_ONCE = 10;

/** Commits a record together with the children that it has gained. It keeps the lease if parcels remain. */
export function commitWithChildren(
  leased: LeasedCommand,
  record: CommandRecord,
  batch: ChildBatch,
  also: Change | undefined,
  keep: boolean,
): Promise<void> {
  if (batch.count === 0) return leased.commit(record, { keep, more: also && (() => also) });
  const first = (record.children?.count ?? 0) - batch.count;
  if (batch.parcels.length > 0) return commitWithParcels(leased, record, batch, first, also);
  const more = (next: Command): Change => {
    const created = createChildren(next, batch.loose, first, first, leased.connection.now());
    return also ? together(created, also) : created;
  };
  return leased.commit(record, { keep, more });
}

async function commitWithParcels(
  leased: LeasedCommand,
  record: CommandRecord,
  batch: ChildBatch,
  first: number,
  also: Change | undefined,
): Promise<void> {
  batch.seal();
  // Noted first, so that `prune` finds the parcels even if this step never commits.
  const parcels = Math.max(leased.record.children?.parcels ?? 0, batch.parcels.length);
  await leased.commit(withChildren(leased.record, { parcels }), { keep: true });
  for (let from = 0; from < batch.parcels.length; from += PARCELS_AT_ONCE) {
    const writes = batch.parcels.slice(from, from + PARCELS_AT_ONCE).map((parcel, offset) =>
      leased.writeOthers({
        expect: [],
        put: [
          toSideRow(parcelId(leased.command.id, from + offset), leased.command.revision, parcel.toString()),
        ],
      }),
    );
    expectApplied((await Promise.all(writes)).every(Boolean));
  }
  const counted = withChildren(record, { parcels, unpacking: [0, first, first] });
  await leased.commit(counted, { keep: true, more: also && (() => also) });
}

/** Turns the parcels into children, one commit for each. */
export async function unpack(leased: LeasedCommand): Promise<void> {
  const { connection } = leased;
  while (leased.record.children?.unpacking) {
    const {
      count,
      unpacking: [parcel, from, first],
    } = leased.record.children;
    const id = parcelId(leased.command.id, parcel);
    const row = await connection.read(id);
    if (!row) await leased.confirm();
    const children = JSON.parse(row?.body ?? damaged(id)) as NewCommand[];
    const next = from + children.length;
    const record = withChildren(leased.record, {
      unpacking: next < count ? [parcel + 1, next, first] : undefined,
    });
    await leased.commit(record, {
      keep: true,
      more: (parent) => ({
        ...createChildren(parent, children, from, first, connection.now()),
        remove: [id],
      }),
    });
  }
}
