// Folds changes into their net effect on each row, so that the server applies a whole write with a few statements.
import type { Change, Condition, Row, Tally } from '../runtime/store/contract.js';
import { COUNTED_ENDS, DEFAULT_QUEUE, holds, phaseOf, sumTallies } from '../runtime/store/rules.js';

/** What the server has said of rows whose conditions did not hold. `undefined` is a row that does not exist. */
export type Seen = Map<string, Pick<Row, 'revision' | 'state'> | undefined>;

interface Effect {
  /** What has to hold of the row as it is stored. */
  readonly conditions: Condition[];
  row?: Row;
  isRemoved?: boolean;
  consumed: number;
  readonly messages: string[];
  readonly tallies: Tally[];
}

/** The argument of `samu_write`. */
export interface Folded {
  readonly lock: unknown[];
  readonly create: unknown[];
  readonly put: unknown[];
  readonly adjust: unknown[];
  readonly wake: string[];
  readonly remove: string[];
}

const isCounted = (state: string): boolean => COUNTED_ENDS.includes(state);

/**
 * Splits before what a net effect cannot say: a change that may create a row which an earlier one removed or sent to,
 * or that takes a row which an earlier one put into or out of an end that the census counts.
 */
export function toFoldable(changes: readonly Change[]): Change[][] {
  const groups: Change[][] = [[]];
  const [removed, addressed] = [new Set<string>(), new Set<string>()];
  const states = new Map<string, string>();
  const hidesEnd = ({ id, state }: Row): boolean => {
    const earlier = states.get(id) ?? state;
    return earlier !== state && (isCounted(earlier) || isCounted(state));
  };
  for (const change of changes) {
    const { expect, put = [], post = [], tally = [], remove = [] } = change;
    const exists = (id: string): boolean => expect.some((each) => each.id === id && each.revision !== null);
    if (put.some(hidesEnd) || put.some(({ id }) => removed.has(id) || (addressed.has(id) && !exists(id)))) {
      groups.push([]);
      removed.clear();
      addressed.clear();
      states.clear();
    }
    groups.at(-1)?.push(change);
    for (const { id, state } of put) states.set(id, state);
    for (const { id } of [...post, ...tally]) addressed.add(id);
    for (const id of remove) removed.add(id);
  }
  return groups;
}

/** A condition that neither an earlier change nor `seen` decides is taken to hold. The server checks that. */
export function fold(
  changes: readonly Change[],
  seen: Seen,
  now: number,
): { applied: boolean[]; folded: Folded } {
  const effects = new Map<string, Effect>();
  const effectOn = (id: string): Effect => {
    const effect = effects.get(id) ?? { conditions: [], consumed: 0, messages: [], tallies: [] };
    effects.set(id, effect);
    return effect;
  };
  const mayHold = (condition: Condition): boolean => {
    const { row, isRemoved } = effects.get(condition.id) ?? {};
    if (row ?? isRemoved) return holds(condition, isRemoved ? undefined : row);
    return !seen.has(condition.id) || holds(condition, seen.get(condition.id));
  };

  const applied = changes.map(({ expect, put = [], consume, post = [], tally = [], remove = [] }) => {
    if (!expect.every(mayHold)) return false;
    for (const condition of expect) {
      const effect = effectOn(condition.id);
      if (!effect.row && !effect.isRemoved) effect.conditions.push(condition);
    }
    for (const row of put) effectOn(row.id).row = row;
    if (consume) effectOn(consume.id).consumed += consume.count;
    for (const { id, message } of post) effectOn(id).messages.push(message);
    for (const amounts of tally) effectOn(amounts.id).tallies.push(amounts);
    for (const id of remove) effectOn(id).isRemoved = true;
    return true;
  });
  return { applied, folded: toFolded(effects, now) };
}

function toFolded(effects: Map<string, Effect>, now: number): Folded {
  const folded: Folded = { lock: [], create: [], put: [], adjust: [], wake: [], remove: [] };
  const locks: [id: string, conditions: unknown[]][] = [];
  for (const [id, { conditions, row, isRemoved, consumed, messages, tallies }] of effects) {
    const isAdjusted = consumed + messages.length + tallies.length > 0;
    // What is only put is new, or belongs to a row that is locked.
    if (conditions.length > 0 || isAdjusted || isRemoved) locks.push([id, conditions.map(toCondition)]);
    const isNew = conditions.some(({ revision, orStateOutside }) => revision === null && !orStateOutside);
    if (row) folded[isNew ? 'create' : 'put'].push(toColumns(row, now));
    if (isRemoved) {
      folded.remove.push(id);
      continue;
    }
    if (isAdjusted) folded.adjust.push([id, consumed, messages, toAmounts(tallies)]);
    if (row?.listens ?? isAdjusted) folded.wake.push(id);
  }
  return { ...folded, lock: locks.sort(byId) };
}

/** The one order in which rows are locked. */
export function byId([a]: readonly [string, ...unknown[]], [b]: readonly [string, ...unknown[]]): number {
  return a < b ? -1 : 1;
}

function toCondition({ revision, orStateOutside }: Condition): unknown[] {
  return orStateOutside ? [revision, orStateOutside] : [revision];
}

function toAmounts(tallies: readonly Tally[]): string {
  const { total = 0, completed = 0, failed = 0, cancelled = 0, unread = 0 } = sumTallies(tallies)[0] ?? {};
  return `{${[total, completed, failed, cancelled, unread].join()}}`;
}

export function toColumns(row: Row, now: number): unknown[] {
  const {
    id,
    revision,
    kind,
    name,
    state,
    dueAt,
    listens,
    rank,
    queue = DEFAULT_QUEUE,
    priority = 0,
    body,
  } = row;
  const due = dueAt !== null && dueAt <= now ? 0 : dueAt;
  // The census takes the minute of an end from this.
  const since = (due === 0 && !isCounted(state) && dueAt) || now;
  return [
    id,
    revision,
    kind,
    name,
    state,
    due && Math.ceil(due),
    Math.floor(since),
    listens,
    rank,
    queue,
    priority,
    body,
    phaseOf(row, false),
  ];
}
