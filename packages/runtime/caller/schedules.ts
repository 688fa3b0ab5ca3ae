import { fromLabel } from '../model/ids.js';
import type { Timetable } from '../schedules/schedule.js';
import { latestTick, readTicks } from '../schedules/ticks.js';
import type { Connection } from '../store/connection.js';

export interface ScheduleStatus {
  readonly name: string;
  readonly cron: string;
  readonly timeZone: string;
  /** The persistence name of what it starts. */
  readonly command: string;
  /** The latest tick that started a command. Its `state` is `undefined` once that has been pruned. */
  readonly last: { readonly at: Date; readonly id: string; readonly state: string | undefined } | undefined;
  /** It is in the past while no worker runs. There is none once the expression has no more times. */
  readonly next: Date | undefined;
}

export async function statusOf(connection: Connection, timetable: Timetable): Promise<ScheduleStatus> {
  const { name, cron, timeZone, command, timing } = timetable;
  const { value: ticks } = await readTicks(connection, name);
  const now = connection.now();
  const cursor = ticks?.timing === timing ? ticks.cursor : now;
  const next = latestTick(timetable, cursor, now) ?? timetable.next(cursor);
  const row = ticks?.last && (await connection.gather(ticks.last.id));
  const last = ticks?.last && {
    at: new Date(ticks.last.at),
    id: ticks.last.id,
    state: row && fromLabel(row.state),
  };
  return { name, cron, timeZone, command, last, next: next === undefined ? undefined : new Date(next) };
}
