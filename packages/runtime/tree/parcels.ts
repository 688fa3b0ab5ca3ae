// A step may start a million children, which no store could write at once. So they are first stored in
// parcels that nothing reads. The step's small, atomic commit makes them count, and then they are unpacked.
import type { Change, Row } from '../store/contract.js';
import { createChildren, type Command } from '../model/changes.js';
import { parcelId } from '../model/ids.js';
import type { ChildBatch } from '../model/child-batch.js';
import type { CommandSpec, CommandRecord } from '../model/record.js';
import { damaged } from '../model/snapshot.js';
import { LeaseLost, type LeasedCommand } from '../store/leased-command.js';

/** Commits a record together with the children that it has gained. It keeps the lease if parcels remain. */
export async function commitWithChildren(
  leased: LeasedCommand,
  record: CommandRecord,
  batch: ChildBatch,
  more: Change | undefined,
  keep: boolean,
): Promise<void> {
  if (batch.count === 0) return leased.commit(record, keep, more && (() => more));
  const first = record.children - batch.count;
  const { parcels, loose } = batch;
  if (parcels.length === 0) {
    return leased.commit(record, keep, (next) => ({
      ...more,
      ...createChildren(next, loose, first, first, leased.connection.now()),
    }));
  }

  batch.seal();
  // Noted first, so that `prune` finds the parcels even if this step never commits.
  const most = Math.max(leased.record.parcels, parcels.length);
  await leased.commit({ ...leased.record, parcels: most }, true);
  for (const [index, parcel] of parcels.entries()) {
    if (!(await leased.writeOthers({ expect: [], put: [toParcelRow(leased.command, index, parcel)] })))
      throw new LeaseLost();
  }
  await leased.commit({ ...record, parcels: most, unpacking: [0, first, first] }, true, more && (() => more));
}

/** Turns the next parcel into children. */
export async function unpackOne(
  leased: LeasedCommand,
  [parcel, from, first]: NonNullable<CommandRecord['unpacking']>,
): Promise<void> {
  const { connection, record } = leased;
  const id = parcelId(leased.command.id, parcel);
  const [row] = await connection.read([id]);
  if (!row) await leased.confirm();
  const specs = JSON.parse(row?.body ?? damaged(id)) as CommandSpec[];
  const unpacking =
    from + specs.length < record.children ? ([parcel + 1, from + specs.length, first] as const) : undefined;
  await leased.commit({ ...record, unpacking }, true, (next) => ({
    ...createChildren(next, specs, from, first, connection.now()),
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
