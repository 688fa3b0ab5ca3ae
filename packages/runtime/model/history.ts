import type { Signal } from './message.js';
import type { CommandRecord, Entry, StoredEnding } from './record.js';

export const HISTORY_LENGTH = 100;

/** One thing that happened to a command. `state` is the state that it was in afterwards. */
export interface HistoryEntry extends Omit<Entry, 'at'> {
  readonly at: Date;
}

export function withEntry(history: readonly Entry[] = [], entry: Entry): Entry[] {
  return [...history.slice(1 - HISTORY_LENGTH), entry];
}

export function toEndEntry({ at, state }: StoredEnding): Entry {
  return { at, event: 'ended', state };
}

export function unheard({ name }: Pick<Signal, 'name'>): string {
  return `The signal '${name.slice(0, 400)}' was not heard.`;
}

/** `leftOver` are the signals that still wait in the inbox of a command that has ended. */
export function toHistory(
  record: CommandRecord,
  leftOver: readonly (Signal & { at: number })[],
): HistoryEntry[] {
  const { createdAt, history = [], position, ending } = record;
  const lastAt = history.at(-1)?.at ?? createdAt;
  const lost = leftOver.map((signal): Entry => {
    const at = Math.max(lastAt, Math.min(signal.at, ending?.at ?? Infinity));
    return { at, event: 'skipped', state: position.state, detail: unheard(signal) };
  });
  const created: Entry = { at: createdAt, event: 'created', state: 'start' };
  const latest = [...history, ...lost, ...(ending ? [toEndEntry(ending)] : [])].slice(-HISTORY_LENGTH);
  return [created, ...latest].map((entry) => ({ ...entry, at: new Date(entry.at) }));
}
