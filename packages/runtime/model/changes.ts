// Turns what was decided into what a store writes.
import type { Change, Progress, Row } from '../store/contract.js';
import { NO_PROGRESS, toTally } from '../store/rules.js';
import { create, decide } from './decide.js';
import { toGate } from './gate.js';
import { ancestorsOf, childId, isId, parentOf, toLabel } from './ids.js';
import { post, type ChildReport, type Message, type StepReport } from './message.js';
import { queueOf } from './queues.js';
import {
  causeOfUnfinished,
  damaged,
  isHeldBack,
  parseRecord,
  stateOf,
  type CommandRecord,
  type NewCommand,
} from './record.js';
import { wakeOf } from './schedule.js';

/** The lowest rank runs first, so this one runs last. */
const LAST_RANK = 1_000_000;

type Post = NonNullable<Change['post']>[number];

/** A command as it was read or last written. */
export interface Command {
  readonly id: string;
  readonly revision: string;
  readonly rank: number;
  readonly record: CommandRecord;
}

export function toCommand({
  id,
  revision,
  rank,
  body,
}: Pick<Row, 'id' | 'revision' | 'rank' | 'body'>): Command {
  return { id, revision, rank, record: parseRecord(body) ?? damaged(id) };
}

/** With `dueAt`, the row is due at that time, whatever its record says or its inbox gets. */
export function toRow(
  { id, revision, rank, record }: Command,
  now: number,
  dueAt?: number,
  isLeased = false,
): Row {
  const wake = dueAt === undefined ? wakeOf(record, now) : { dueAt, listens: false };
  return {
    id,
    revision,
    kind: id.includes('.') ? 'child' : 'root',
    name: toLabel(record.spec.name),
    state: toLabel(stateOf(record)),
    body: JSON.stringify(record),
    dueAt: wake.dueAt,
    listens: wake.listens,
    rank,
    queue: queueOf(record),
    priority: record.spec.priority,
    phase: isLeased || record.hold?.by ? 'running' : isHeldBack(record) ? 'heldBack' : undefined,
  };
}

/** Replaces a command, with all that follows: its ancestors' progress, the report to its parent, and the return of its place. */
export function replace(
  before: Command,
  after: Command,
  now: number,
  dueAt?: number,
  isLeased?: boolean,
): Change {
  const { id, record } = after;
  const [was, is] = [before.record.ending?.state, record.ending?.state];
  const total = (record.children?.count ?? 0) - (before.record.children?.count ?? 0);
  const change = (state: typeof is): number => Number(is === state) - Number(was === state);
  const amounts = {
    total,
    completed: change('complete'),
    failed: change('failed'),
    cancelled: change('cancelled'),
  };
  const tally = total > 0 || was !== is ? ancestorsOf(id).map((above) => toTally(above, amounts)) : [];
  if (total > 0) tally.push(toTally(id, { ...NO_PROGRESS, total }));
  const { place } = before.record;
  const posts = is && !was ? tellOfEnd(after, now) : [];
  if (place?.isGranted && place.ticket !== record.place?.ticket)
    posts.push(toGate(place.gate, { type: 'left', ticket: place.ticket, at: now }));
  return {
    expect: [{ id, revision: before.revision }],
    put: [toRow(after, now, dueAt, isLeased)],
    post: posts,
    tally,
  };
}

function tellOfEnd(ended: Command, at: number): Post[] {
  const { isDetached, cancelledBy } = ended.record;
  const reports = isDetached ? [] : reportToParent(ended, at);
  return isId(cancelledBy) ? [...reports, post(cancelledBy, { type: 'orphan', id: ended.id, at })] : reports;
}

export function reportToParent(child: Command, at: number): Post[] {
  const parentId = parentOf(child.id);
  const report = parentId === undefined ? undefined : toReport(child, at);
  return report ? [post(parentId as string, report)] : [];
}

/** Only a command that has ended has one. */
export function toReport({ id, record }: Command, at = 0): (Message & ChildReport) | undefined {
  const { spec, ending, cancelledBy } = record;
  if (!ending) return undefined;
  const { state, status, result, error } = ending;
  const isLate = (cancelledBy !== undefined && cancelledBy !== 'caller') || undefined;
  const step = spec.isStep ? toStepReport(record) : undefined;
  return { type: 'child', at, id, name: spec.name, state, status, result, error, isLate, step };
}

function toStepReport(record: CommandRecord): StepReport {
  const { ending, position, history, saga } = record;
  const hasThrown = history?.some(({ event }) => event === 'threw') === true;
  const [cause, owesEnsure] = [causeOfUnfinished(record), saga?.aftermath?.owesEnsure];
  return {
    hasBegun: ending?.state !== 'cancelled' || position.steps > 0 || hasThrown,
    isRefused: ending?.isRefused,
    late: ending?.late,
    cause,
    owesEnsure,
  };
}

/** Takes the oldest messages out of an inbox. */
export function consume(id: string, messages: readonly Message[]): Change {
  const bytes = messages.reduce(
    (sum, message) => sum + (message.type === 'signal' ? (message.bytes ?? 0) : 0),
    0,
  );
  return {
    expect: [],
    consume: { id, count: messages.length },
    tally: bytes > 0 ? [toTally(id, NO_PROGRESS, -bytes)] : [],
  };
}

/**
 * Creates children from the index `from` on, of a step whose first child has the index `first`.
 * A child ranks by its place in its step, so a small command never waits behind all of a large one.
 */
export function createChildren(
  parent: Command,
  commands: readonly NewCommand[],
  from: number,
  first: number,
  now: number,
): Change {
  const { ending, cleanup } = parent.record;
  const isDoomed = ending !== undefined && ending.state !== 'complete' && !cleanup?.isDone;
  const children = commands.map((command, offset): Command => {
    const alive = create(command, now);
    const record = isDoomed
      ? decide(alive, { type: 'cancelled', byAncestor: true, isForced: true }, now)
      : alive;
    const rank = Math.min(parent.rank + from + offset - first, LAST_RANK);
    return { id: childId(parent.id, from + offset), revision: parent.revision, rank, record };
  });
  const put = children.map((child) => toRow(child, now));
  if (!isDoomed) return { expect: [], put };
  const amounts: Progress = { ...NO_PROGRESS, cancelled: commands.length };
  const tally = [parent.id, ...ancestorsOf(parent.id)].map((id) => toTally(id, amounts));
  return { expect: [], put, tally, post: children.flatMap((child) => reportToParent(child, now)) };
}

/** A row that is no command: a parcel of children, a part of a saga's log, or another record of the runtime. */
export function toSideRow(id: string, revision: string, body: string): Row {
  return { id, revision, kind: 'parcel', name: '', state: '', body, dueAt: null, listens: false, rank: 0 };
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
