import { withEntry } from './history.js';
import type { CommandRecord, Entry } from './record.js';

/** The copy of a record that `decide` changes. Its groups are shared with the original, and are only ever replaced. */
export type Draft = Writable<{ [Group in keyof Required<CommandRecord>]: CommandRecord[Group] }>;

export type Writable<T> = { -readonly [Key in keyof T]: T[Key] };

/** Stored records come in many shapes, and V8 is many times slower to spread those than to fill a literal. */
export function toDraft(record: CommandRecord): Draft {
  const { spec, createdAt, position, ending, attempts, children, revival, skips, undone, history } = record;
  const { hold, place, cancelledBy, cleanup, saga, isDetached, isPruning, extension } = record;
  return {
    spec,
    createdAt,
    position,
    ending,
    attempts,
    children,
    revival,
    skips,
    undone,
    hold,
    place,
    cancelledBy,
    cleanup,
    saga,
    history,
    isDetached,
    isPruning,
    extension,
  };
}

export function note(record: Draft, event: Entry['event'], at: number, detail?: string): void {
  const { state } = record.position;
  const entry =
    detail === undefined ? { at, event, state } : { at, event, state, detail: detail.slice(0, 500) };
  record.history = withEntry(record.history, entry);
}

export function dropDoubt(record: Draft): void {
  if (record.undone?.isInDoubt) record.undone = { ...record.undone, isInDoubt: false };
}
