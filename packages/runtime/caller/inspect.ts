import type { Catalog } from '../model/catalog.js';
import { sagaRowId, toLabel } from '../model/ids.js';
import { isHeldBack, parseRecord, type CommandRecord } from '../model/record.js';
import type { SagaStep } from '../model/saga-steps.js';
import { wakeOf } from '../model/schedule.js';
import { toSnapshot, type Snapshot } from '../model/snapshot.js';
import { decode } from '../model/values.js';
import type { Connection } from '../store/connection.js';
import type { StoredRow } from '../store/contract.js';
import { DEFAULT_QUEUE } from '../store/rules.js';
import { steps } from './steps.js';

/** One thing that a command waits for. */
export type Wait =
  /** It is due. `problem` is why the workers that have tried could not run it. */
  | { readonly type: 'worker'; readonly isPaused: boolean; readonly problem: string | undefined }
  | { readonly type: 'limit'; readonly name: string; readonly key: string | undefined }
  /** A timer, or the next attempt after a throw. */
  | { readonly type: 'timer' | 'retry'; readonly until: Date }
  | { readonly type: 'children'; readonly count: number }
  /** Without a name, any signal or a `resume`. */
  | { readonly type: 'signal'; readonly name: string | undefined; readonly until: Date | undefined };

export interface Inspection extends Snapshot {
  /** They may hold secrets. It is `undefined` where they cannot be read, as without their codec. */
  readonly attributes: Record<string, unknown> | undefined;
  readonly queue: string;
  readonly priority: number;
  readonly createdAt: Date | undefined;
  readonly endedAt: Date | undefined;
  /** How many attempts of the present step have thrown. Of a failed command, those of its last step. */
  readonly failedAttempts: number;
  readonly isRunning: boolean;
  /** It is empty once the command has ended, and while it runs, except that a saga may wait in another branch. */
  readonly waitsFor: Wait[];
}

export async function inspect(connection: Connection, catalog: Catalog, id: string): Promise<Inspection> {
  const row = await connection.require(id);
  const record = parseRecord(row.body);
  const { queue = DEFAULT_QUEUE, priority = 0, attributes } = record?.spec ?? {};
  const now = connection.now();
  const isRunning = row.phase === 'running' && (row.dueAt ?? 0) > now;
  const text = record?.saga?.hasAttributesRow
    ? (await connection.read(sagaRowId(id, 'a')))?.body
    : attributes;
  const sagaSteps = record?.saga ? leavesOf(await steps(connection, catalog, id)) : undefined;

  const waitsFor = async (live: CommandRecord): Promise<Wait[]> => {
    const { place, skips, history } = live;
    if (place && isHeldBack(live)) return [{ type: 'limit', name: place.limit, key: place.key }];
    if (isRunning || !isDue(row, live, now))
      return sagaSteps?.flatMap(waitsOfStep) ?? (isRunning ? [] : waitsOf(live));
    const problem = skips && history?.findLast(({ event }) => event === 'skipped')?.detail;
    return [{ type: 'worker', isPaused: (await connection.pauses.read()).has(toLabel(queue)), problem }];
  };
  return {
    ...toSnapshot(row, connection.codecs, record),
    attributes: record && readable(() => (decode(text, connection.codecs) ?? {}) as Record<string, unknown>),
    queue,
    priority,
    createdAt: record && new Date(record.createdAt),
    endedAt: record?.ending && new Date(record.ending.at),
    failedAttempts: record ? failuresOf(record, sagaSteps) : 0,
    isRunning,
    waitsFor: record && !record.ending ? await waitsFor(record) : [],
  };
}

function isDue({ dueAt }: StoredRow, record: CommandRecord, now: number): boolean {
  return ((dueAt === undefined ? wakeOf(record, now).dueAt : dueAt) ?? Infinity) <= now;
}

function waitsOf({ attempts, position: { next }, children }: CommandRecord): Wait[] {
  if (attempts?.notBefore) return [{ type: 'retry', until: new Date(attempts.notBefore) }];
  if (typeof next === 'number') return [{ type: 'timer', until: new Date(next) }];
  const count = children ? children.count - children.heard : 0;
  const waits: Wait[] = count > 0 ? [{ type: 'children', count }] : [];
  return next === 'never' ? [...waits, { type: 'signal', name: undefined, until: undefined }] : waits;
}

function leavesOf(all: readonly SagaStep[]): SagaStep[] {
  return all.flatMap((step) => (step.steps.length > 0 ? leavesOf(step.steps) : step));
}

function waitsOfStep({ kind, name, state, until, counts }: SagaStep): Wait[] {
  if (!['running', 'waiting', 'rollingBack'].includes(state)) return [];
  if (kind === 'waitFor') return [{ type: 'signal', name, until }];
  if (until) return [{ type: kind === 'sleep' ? 'timer' : 'retry', until }];
  return kind === 'child' ? [{ type: 'children', count: counts?.[state] ?? 1 }] : [];
}

function failuresOf(
  { attempts, ending, history = [], saga }: CommandRecord,
  sagaSteps: readonly SagaStep[] = [],
): number {
  if (saga && !ending) return Math.max(0, ...saga.open.map(({ failures = 0 }) => failures));
  if (ending?.state !== 'failed') return attempts?.failures ?? 0;
  if (saga)
    return ending.status === 'error' ? (sagaSteps.find(({ state }) => state === 'failed')?.attempts ?? 0) : 0;
  return history.length - 1 - history.findLastIndex(({ event }) => event !== 'threw');
}

function readable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
