// Turns what was decided into what a store writes.
import type { Change, Progress, Row } from '../store/contract.js';
import { addProgress, toTally } from '../store/progress.js';
import { create, decide } from './decide.js';
import { ancestorsOf, childId, parentOf, toLabel } from './ids.js';
import { isEnded, serializeRecord, type CommandSpec, type CommandRecord, type Message } from './record.js';
import { wakeOf } from './schedule.js';

/** The lowest rank runs first, so this one runs last. */
const LAST_RANK = 1_000_000;

/** A command as it was read or last written. */
export interface Command {
  readonly id: string;
  readonly revision: string;
  readonly rank: number;
  readonly record: CommandRecord;
}

export function toRow({ id, revision, rank, record }: Command, now: number, heldUntil?: number): Row {
  const { dueAt, listens } =
    heldUntil === undefined ? wakeOf(record, now) : { dueAt: heldUntil, listens: false };
  const kind = id.includes('.') ? 'child' : 'root';
  const body = serializeRecord(record);
  return {
    id,
    revision,
    kind,
    name: toLabel(record.name),
    state: toLabel(record.state),
    body,
    dueAt,
    listens,
    rank,
  };
}

/** Replaces a command, with all that follows for its ancestors: their progress, and the word to its parent. */
export function replace(before: Command, after: Command, now: number, heldUntil?: number): Change {
  const { id, record } = after;
  const born = { total: record.children - before.record.children, completed: 0, failed: 0, cancelled: 0 };
  const amounts = addProgress(addProgress(born, count(record.state, 1)), count(before.record.state, -1));
  const hasEnded = isEnded(record.state) && !isEnded(before.record.state);
  const isChanged = born.total > 0 || isEnded(record.state) !== isEnded(before.record.state);
  return {
    expect: [{ id, revision: before.revision }],
    put: [toRow(after, now, heldUntil)],
    post: hasEnded && !record.isDetached ? reportToParent(after, now) : [],
    tally: [
      ...(born.total > 0 ? [toTally(id, born)] : []),
      ...(isChanged ? ancestorsOf(id).map((above) => toTally(above, amounts)) : []),
    ],
  };
}

export function reportToParent({ id, record }: Command, at: number): NonNullable<Change['post']> {
  const { name, state, status, result, error } = record;
  const parentId = parentOf(id);
  return parentId === undefined
    ? []
    : [post(parentId, { type: 'child', at, id, name, state, status, result, error })];
}

export function post(id: string, message: Message): { id: string; message: string } {
  return { id, message: JSON.stringify(message) };
}

/**
 * Creates children from the index `from` on, of a step whose first child has the index `first`.
 * A child ranks by its place in its step, so a small command never waits behind all of a large one.
 */
export function createChildren(
  parent: Command,
  specs: readonly CommandSpec[],
  from: number,
  first: number,
  now: number,
): Change {
  const isDoomed = parent.record.state === 'failed' || parent.record.state === 'cancelled';
  const children = specs.map((spec, offset): Command => {
    const alive = create(spec, now);
    const record = isDoomed ? decide(alive, { type: 'cancelled', byAncestor: true }, now).record : alive;
    const rank = Math.min(parent.rank + from + offset - first, LAST_RANK);
    return { id: childId(parent.id, from + offset), revision: parent.revision, rank, record };
  });
  const put = children.map((child) => toRow(child, now));
  if (!isDoomed) return { expect: [], put };
  const tally = [parent.id, ...ancestorsOf(parent.id)].map((id) =>
    toTally(id, count('cancelled', specs.length)),
  );
  return { expect: [], put, tally, post: children.flatMap((child) => reportToParent(child, now)) };
}

/** Several changes as one, which applies only if the conditions of all hold. */
export function together(first: Change, ...rest: Change[]): Change {
  return rest.reduce(
    (all, change) => ({
      ...all,
      ...change,
      expect: all.expect.concat(change.expect),
      put: (all.put ?? []).concat(change.put ?? []),
      post: (all.post ?? []).concat(change.post ?? []),
      tally: (all.tally ?? []).concat(change.tally ?? []),
      remove: (all.remove ?? []).concat(change.remove ?? []),
    }),
    first,
  );
}

function count(state: string, amount: number): Progress {
  const of = (end: string): number => (state === end ? amount : 0);
  return { total: 0, completed: of('complete'), failed: of('failed'), cancelled: of('cancelled') };
}
