import type { Progress, StoredRow } from '../store/contract.js';
import { fromLabel, parentOf } from './ids.js';
import { parseRecord, type CommandRecord, type Entry } from './record.js';
import { decode } from './values.js';

/** A command at one moment. */
export interface Snapshot {
  readonly id: string;
  readonly name: string;
  readonly parentId: string | undefined;
  readonly state: string;
  /** The status of the outcome, once there is one: `'error'` where a throw failed the command. */
  readonly status: string | undefined;
  readonly data: Record<string, unknown>;
  readonly result: unknown;
  /** What a failed command threw, or gave to `fail`. */
  readonly error: unknown;
  /** Over all descendants. */
  readonly progress: Progress;
}

/** One thing that happened to a command. `state` is the state that it was in afterwards. */
export interface HistoryEntry extends Omit<Entry, 'at'> {
  readonly at: Date;
}

/** A damaged record still gives a snapshot, whose `error` says so, so that it cannot break a list. */
export function toSnapshot(row: StoredRow, record = parseRecord(row.body)): Snapshot {
  const { id, progress } = row;
  const known = { id, name: fromLabel(row.name), parentId: parentOf(id), state: fromLabel(row.state) };
  try {
    const { status, data, result, error } = record ?? damaged(id);
    const values = {
      data: (decode(data) ?? {}) as Snapshot['data'],
      result: decode(result),
      error: decode(error),
    };
    return { ...known, status, ...values, progress };
  } catch (cause) {
    const error = new Error(`The stored record of ${id} is damaged.`, { cause });
    return { ...known, status: undefined, data: {}, result: undefined, error, progress };
  }
}

export function toHistory({ createdAt, history }: CommandRecord): HistoryEntry[] {
  const created: Entry = { at: createdAt, event: 'created', state: 'start' };
  return [created, ...history].map((entry) => ({ ...entry, at: new Date(entry.at) }));
}

export function damaged(id: string): never {
  throw new Error(`The stored record of ${id} is damaged.`);
}
