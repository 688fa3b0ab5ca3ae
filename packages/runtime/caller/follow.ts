import type { StoredRow } from '../store/contract.js';
import { notFound } from '../support/errors.js';
import { isId } from '../model/ids.js';
import { isEnded, parseRecord } from '../model/record.js';
import { hasFollowUp } from '../model/schedule.js';
import { toSnapshot, type Snapshot } from '../model/snapshot.js';
import type { Watcher } from './watcher.js';

/** Gives a command's snapshot now and after changes, up to its end. A slow reader skips to the latest. */
export async function* follow(
  watcher: Watcher,
  id: string,
  signals: AbortSignal[],
): AsyncGenerator<Snapshot, void> {
  if (!isId(id)) throw notFound(id);
  let latest: { row: StoredRow | undefined } | undefined;
  let wake: (() => void) | undefined;
  const onAbort = (): void => wake?.();
  const stop = watcher.observe(id, (row) => {
    latest = { row };
    wake?.();
  });
  for (const signal of signals) signal.addEventListener('abort', onAbort);
  try {
    for (let shown: string | undefined; ;) {
      while (!latest && !signals.some(({ aborted }) => aborted))
        await new Promise<void>((resolve) => (wake = resolve));
      for (const signal of signals) signal.throwIfAborted();
      const row = latest?.row;
      latest = undefined;
      if (!row) throw notFound(id);

      const record = parseRecord(row.body);
      // An end is shown only with what follows from it, such as its descendants being cancelled.
      const hasEnded = isEnded(row.state);
      if (hasEnded && record && hasFollowUp(record)) continue;
      const visible = JSON.stringify([row.state, record?.data, row.progress]);
      if (visible !== shown) yield toSnapshot(row, record);
      if (hasEnded) return;
      shown = visible;
    }
  } finally {
    for (const signal of signals) signal.removeEventListener('abort', onAbort);
    stop();
  }
}
