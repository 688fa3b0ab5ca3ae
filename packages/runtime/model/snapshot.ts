import type { Progress, StoredRow } from '../store/contract.js';
import { isMissingCodec, type Codecs } from './codecs.js';
import { fromLabel, parentOf } from './ids.js';
import { damaged, parseRecord } from './record.js';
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
  /** Present while it unwinds, cleans up, or has been cancelled and waits for a step. Only a forced `cancel` then adds anything. */
  readonly isWindingDown?: true;
}

/** A damaged record still gives a snapshot, whose `error` says so, so that it cannot break a list. */
export function toSnapshot(row: StoredRow, codecs: Codecs, record = parseRecord(row.body)): Snapshot {
  const { id, progress } = row;
  const known = { id, name: fromLabel(row.name), parentId: parentOf(id), state: fromLabel(row.state) };
  try {
    const { position, ending, cleanup, cancelledBy, saga } = record ?? damaged(id);
    const { status, result, error } = ending ?? {};
    const values = {
      data: (decode(position.data, codecs) ?? {}) as Snapshot['data'],
      result: decode(result, codecs),
      error: decode(error, codecs),
    };
    const snapshot = { ...known, status, ...values, progress };
    const isWindingDown = !ending && (cleanup ?? cancelledBy ?? (saga && position.state === 'unwinding'));
    return isWindingDown ? { ...snapshot, isWindingDown: true } : snapshot;
  } catch (cause) {
    const error = isMissingCodec(cause)
      ? cause
      : new Error(`The stored record of ${id} is damaged.`, { cause });
    return { ...known, status: undefined, data: {}, result: undefined, error, progress };
  }
}
