import type { StoredRow } from '../runtime/store/contract.js';

/** Reads what `samu_read` gives for an id: a line of words and then the body, or with no line end that there is no such row. */
export function parseRow(text: string): StoredRow | undefined {
  const end = text.indexOf('\n');
  if (end < 0) return undefined;
  const [kind, id, revision, name, state, rank, sequence, due, phase, ...tally] = text
    .slice(0, end)
    .split(' ');
  const [unread, total, completed, failed, cancelled] = tally.map(Number);
  return {
    id,
    revision,
    kind,
    name,
    state,
    body: text.slice(end + 1),
    rank: Number(rank),
    sequence: Number(sequence),
    dueAt: due ? Number(due) : null,
    phase: phase || undefined,
    unread,
    progress: { total, completed, failed, cancelled },
  } as StoredRow;
}
