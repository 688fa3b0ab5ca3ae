// A step may start a million children, which no store could write at once. So they are first stored in
// parcels that nothing reads. The step's small, atomic commit makes them count, and then they are unpacked.
import type { Change, Row } from '../backend/contract.js';
import { BATCH_CHARS } from '../backend/limits.js';
import { bear, together, type Command } from '../model/changes.js';
import { parcelId } from '../model/ids.js';
import type { Birth, CommandRecord } from '../model/record.js';
import { damaged } from '../model/snapshot.js';
import { LeaseLost, type Holder } from './holder.js';

const PARCEL_CHILDREN = 250;

/** Commits a record together with the children that it has gained. It keeps the lease if parcels remain. */
export async function commitWithBirths(
  holder: Holder,
  record: CommandRecord,
  births: readonly Birth[],
  more: Change,
  keep: boolean,
): Promise<void> {
  const first = record.children - births.length;
  const parcels = pack(births);
  if (parcels.length <= 1) {
    const withChildren = (next: Command): Change =>
      together(more, bear(next, births, first, first, holder.ledger.now()));
    return holder.commit(record, keep, births.length > 0 ? withChildren : () => more);
  }

  // Noted first, so that `prune` finds the parcels even if this step never commits.
  const most = Math.max(holder.record.parcels, parcels.length);
  await holder.commit({ ...holder.record, parcels: most }, true);
  for (const [index, parcel] of parcels.entries()) {
    if (!(await holder.writeOthers({ expect: [], put: [toParcelRow(holder.command, index, parcel)] })))
      throw new LeaseLost();
  }
  await holder.commit({ ...record, parcels: most, unpacking: [0, first, first] }, true, () => more);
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

function pack(births: readonly Birth[]): Birth[][] {
  const parcels: Birth[][] = [];
  let parcel: Birth[] = [];
  let chars = 0;
  for (const birth of births) {
    if (parcel.length === 0) parcels.push(parcel);
    parcel.push(birth);
    chars += (birth.attributes?.length ?? 0) + (birth.data?.length ?? 0) + (birth.context?.length ?? 0);
    if (parcel.length >= PARCEL_CHILDREN || chars >= BATCH_CHARS) [parcel, chars] = [[], 0];
  }
  return parcels;
}

function toParcelRow({ id, revision }: Command, index: number, births: Birth[]): Row {
  const body = JSON.stringify(births);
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
