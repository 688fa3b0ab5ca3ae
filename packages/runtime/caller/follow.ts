import { isId } from '../model/ids.js';
import { isEnded, parseRecord } from '../model/record.js';
import { toSnapshot, type Snapshot } from '../model/snapshot.js';
import type { StoredRow } from '../store/contract.js';
import { CommandStateError, notFound } from '../support/errors.js';
import type { Watcher } from './watcher.js';

/** An end is shown only with what follows from it, such as its descendants being cancelled. */
function isSettling({ state, body }: StoredRow): boolean {
  const children = isEnded(state) ? parseRecord(body)?.children : undefined;
  // An ancestor's `cancel` leaves a shedding to the next worker, and there may be none.
  const sheds = children?.shedding !== undefined && state === 'complete';
  return sheds || children?.unpacking !== undefined || children?.isCancelling === true;
}

/** @param opened Rejects if the backend cannot be opened. A connection that drops later is waited out. */
export function wait(
  watcher: Watcher,
  opened: Promise<unknown>,
  id: string,
  timeout: number | undefined,
): Promise<Snapshot> {
  let stop: (() => void) | undefined;
  let timer: NodeJS.Timeout | undefined;
  let isOver = false;
  return new Promise<Snapshot>((resolve, fail) => {
    const expire = (): void => {
      fail(new CommandStateError('TIMED_OUT', `The command ${id} did not end within ${String(timeout)} ms.`));
    };
    const next = (row: StoredRow | undefined): void => {
      if (!row) fail(notFound(id));
      else if (isEnded(row.state) && !isSettling(row)) resolve(toSnapshot(row, watcher.connection.codecs));
    };
    if (timeout !== undefined) timer = setTimeout(expire, timeout);
    opened
      .then(() => {
        if (!isId(id)) throw notFound(id);
        if (!isOver) stop = watcher.observe(id, { next, fail });
      })
      .catch(fail);
  }).finally(() => {
    isOver = true;
    clearTimeout(timer);
    stop?.();
  });
}

/** Gives a command's snapshot now and after changes, up to its end. A slow reader skips to the latest. */
export async function* watch(
  watcher: Watcher,
  id: string,
  signal: AbortSignal | undefined,
): AsyncGenerator<Snapshot, void> {
  if (!isId(id)) throw notFound(id);
  const news: { row?: StoredRow | undefined; error?: unknown } = {};
  let wake: (() => void) | undefined;
  const tell = (more: typeof news): void => {
    Object.assign(news, more);
    wake?.();
  };
  const onAbort = (): void => wake?.();
  const stop = watcher.observe(id, {
    next(row) {
      tell(row ? { row } : { error: notFound(id) });
    },
    fail(error) {
      tell({ error });
    },
  });
  signal?.addEventListener('abort', onAbort);
  try {
    for (let shown: string | undefined; !signal?.aborted;) {
      const { row, error } = news;
      news.row = undefined;
      if (error) throw error as Error;
      if (!row || isSettling(row)) {
        await new Promise<void>((resolve) => (wake = resolve));
        continue;
      }
      const record = parseRecord(row.body);
      const visible = JSON.stringify([
        row.state,
        record?.position.data,
        row.progress,
        record?.saga && [record.position.steps, record.saga.open],
      ]);
      if (visible !== shown) yield toSnapshot(row, watcher.connection.codecs, record);
      if (isEnded(row.state)) return;
      shown = visible;
    }
  } finally {
    signal?.removeEventListener('abort', onAbort);
    stop();
  }
}
