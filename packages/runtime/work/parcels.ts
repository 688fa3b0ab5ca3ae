// A step may start a million children, which no store could write at once. So they are first stored in
// parcels that nothing reads. The step's small, atomic commit makes them count, and then they are unpacked.
import type { Change, Row } from '../backend/contract.js';
import { bear, type Command } from '../model/changes.js';
import { parcelId } from '../model/ids.js';
import type { Litter } from '../model/litter.js';
import type { Birth, CommandRecord } from '../model/record.js';
import { damaged } from '../model/snapshot.js';
import { LeaseLost, type Holder } from './holder.js';

/** Commits a record together with the children that it has gained. It keeps the lease if parcels remain. */
export async function commitWithBirths(
  holder: Holder,
  record: CommandRecord,
  litter: Litter,
  more: Change | undefined,
  keep: boolean,
): Promise<void> {
  if (litter.count === 0) return holder.commit(record, keep, more && (() => more));
  const first = record.children - litter.count;
  const { parcels, loose } = litter;
  if (parcels.length === 0) {
    return holder.commit(record, keep, (next) => ({
      ...more,
      ...bear(next, loose, first, first, holder.ledger.now()),
    }));
  }

  litter.seal();
  // Noted first, so that `prune` finds the parcels even if this step never commits.
  const most = Math.max(holder.record.parcels, parcels.length);
  await holder.commit({ ...holder.record, parcels: most }, true);
  for (const [index, parcel] of parcels.entries()) {
    if (!(await holder.writeOthers({ expect: [], put: [toParcelRow(holder.command, index, parcel)] })))
      throw new LeaseLost();
  }
  await holder.commit({ ...record, parcels: most, unpacking: [0, first, first] }, true, more && (() => more));
}

/** Turns the next parcel into children. */
export async function unpackOne(
  holder: Holder,
  [parcel, from, first]: NonNullable<CommandRecord['unpacking']>,
): Promise<void> {
  const { ledger, record } = holder;
  const id = parcelId(holder.command.id, parcel);
  const [row] = await ledger.read([id]);
  if (!row) await holder.confirm();
  const births = JSON.parse(row?.body ?? damaged(id)) as Birth[];
  const unpacking =
    from + births.length < record.children ? ([parcel + 1, from + births.length, first] as const) : undefined;
  await holder.commit({ ...record, unpacking }, true, (next) => ({
    ...bear(next, births, from, first, ledger.now()),
    remove: [id],
  }));
}

function toParcelRow({ id, revision }: Command, index: number, body: string): Row {
  return {
    id: parcelId(id, index),
    revision,
    kind: 'parcel',
    name: '',
    state: '',
    body,
    dueAt: null,
    listens: false,
    rank: 0,
  };
}
