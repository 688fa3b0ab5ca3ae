// The parts of the contract that every built-in store reads in the same way.
import type { Change, Condition, Group, ListQuery, Phase, Progress, Row, Tally } from './contract.js';

export const DEFAULT_QUEUE = 'default';

export type Serves = (queue: string) => boolean;

export const servesAll: Serves = () => true;

const ageTurns = new WeakMap<Serves, boolean>();

/** Says yes and no in turn. Each worker has turns of its own, or of two that alternate, one could be left with every no. */
export function isAgeTurn(serves: Serves): boolean {
  const isAge = ageTurns.get(serves) === false;
  ageTurns.set(serves, isAge);
  return isAge;
}

export const NO_PROGRESS: Progress = { total: 0, completed: 0, failed: 0, cancelled: 0 };

export function addProgress(sum: Progress, more: Progress): Progress {
  return {
    total: sum.total + more.total,
    completed: sum.completed + more.completed,
    failed: sum.failed + more.failed,
    cancelled: sum.cancelled + more.cancelled,
  };
}

export function countUnfinished({ total, completed, failed, cancelled }: Progress): number {
  return total - completed - failed - cancelled;
}

export function toTally(
  id: string,
  { total, completed, failed, cancelled }: Progress,
  unread?: number,
): Tally {
  return { id, total, completed, failed, cancelled, unread };
}

/** One tally for each row. */
export function sumTallies(tallies: readonly Tally[]): Tally[] {
  const sums = new Map<string, Tally>();
  for (const tally of tallies) {
    const sum = sums.get(tally.id);
    const unread = (sum?.unread ?? 0) + (tally.unread ?? 0);
    sums.set(tally.id, toTally(tally.id, addProgress(sum ?? NO_PROGRESS, tally), unread));
  }
  return [...sums.values()];
}

export function holds(condition: Condition, row: Pick<Row, 'revision' | 'state'> | undefined): boolean {
  if (!row) return condition.revision === null;
  return row.revision === condition.revision || condition.orStateOutside?.includes(row.state) === false;
}

export function isFull(error: unknown): boolean {
  return (error as { code?: unknown } | undefined)?.code === 'FULL';
}

export function treeOf(id: string): string {
  const dot = id.indexOf('.');
  return dot < 0 ? id : id.slice(0, dot);
}

/** What subscribers are told of a write. */
export function treesOf(changes: readonly Change[]): string[] {
  const trees = new Set<string>();
  for (const { put = [], tally = [], remove = [] } of changes) {
    for (const { id } of put) trees.add(treeOf(id));
    for (const { id } of tally) trees.add(treeOf(id));
    for (const id of remove) trees.add(treeOf(id));
  }
  return [...trees];
}

export function bytesOf(rows: readonly (Pick<Row, 'body'> | undefined)[]): number {
  return rows.reduce((sum, row) => sum + Buffer.byteLength(row?.body ?? ''), 0);
}

export const END_STATES = ['complete', 'failed', 'cancelled'] as const;

/** The states whose arrivals `census` counts, and for how long. */
export const COUNTED_ENDS: readonly string[] = ['complete', 'failed'];
export const MINUTE = 60_000;
export const ENDS_KEPT_MS = 24 * 60 * MINUTE;

export function phaseOf({ state, phase }: Pick<Row, 'state' | 'phase'>, isDue: boolean): Phase {
  if ((END_STATES as readonly string[]).includes(state)) return 'ended';
  return isDue ? 'due' : phase === 'running' || phase === 'heldBack' ? phase : 'waiting';
}

/** A side queue counts as the queue that it belongs to. */
export function mainQueueOf(queue = DEFAULT_QUEUE): string {
  const end = queue.indexOf('~');
  return end < 0 ? queue : queue.slice(0, end);
}

/** A group's key is its kind, name, state, queue and phase, with a space between them. */
export function toGroup(key: string): Group {
  const [kind, name, state, queue, phase] = key.split(' ');
  return { kind, name, state, queue, phase } as Group;
}

export function isListed(group: Group, { name, state, queue, phase, rootsOnly }: ListQuery): boolean {
  return (
    (!rootsOnly || group.kind === 'root') &&
    (name ?? group.name) === group.name &&
    (state ?? group.state) === group.state &&
    (queue ?? group.queue) === group.queue &&
    (phase ?? group.phase) === group.phase
  );
}
