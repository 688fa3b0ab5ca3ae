import type { Connection } from '../store/connection.js';
import { readRecord, recordId, type Held } from '../store/records.js';
import type { Timetable } from './schedule.js';

/** What is stored of a schedule. */
export interface Ticks {
  readonly definition: string;
  readonly timing: string;
  /** The definitions that were in force before. One of them comes back only once no worker has the present one. */
  readonly former: readonly string[];
  readonly seenAt: number;
  /** Each tick up to this time has been dealt with. */
  readonly cursor: number;
  readonly last?: { readonly at: number; readonly id: string } | undefined;
}

export function readTicks(connection: Connection, name: string): Promise<Held<Ticks>> {
  return readRecord(connection, recordId('schedule', name));
}

/** The last tick after `cursor` and up to `now`. It halves the span, so that a long downtime costs little. */
export function latestTick(
  timetable: Pick<Timetable, 'next'>,
  cursor: number,
  now: number,
): number | undefined {
  const next = (after: number): number => timetable.next(after) ?? Infinity;
  if (next(cursor) > now) return undefined;
  // There is a tick after `low`, and none after `high`.
  let [low, high] = [cursor, now];
  for (let tick = next(low); next(tick) <= now; tick = next(low)) {
    const middle = Math.max(tick, Math.floor((low + high) / 2));
    if (next(middle) <= now) low = middle;
    else [low, high] = [tick, middle];
  }
  return next(low);
}
