import { toRow, together } from '../model/changes.js';
import { create } from '../model/decide.js';
import { hashedId } from '../model/ids.js';
import { isEnded } from '../model/record.js';
import type { Timetable } from '../schedules/schedule.js';
import { latestTick, readTicks, type Ticks } from '../schedules/ticks.js';
import type { Connection } from '../store/connection.js';
import type { Change } from '../store/contract.js';
import type { Duty } from './duty.js';
import { inContext } from './step-scope.js';

/** How often the workers of the definition in force show that they are there, and after how long without that they count as gone. */
const RENEW_MS = 5000;
const GONE_MS = 15_000;
/** How often a worker with another definition looks whether its turn has come. */
const STANDBY_MS = 1000;
const MOST_FORMER = 20;
/** A record that is further ahead was written while a clock was wrong, and would stop the schedule until then. */
const MOST_SKEW_MS = 600_000;

/** One worker's part in a schedule. A tick and its command are one change, so of the workers that try, one succeeds. */
export class Ticker implements Duty {
  readonly label: string;
  dueAt = 0;

  constructor(
    private readonly connection: Connection,
    private readonly timetable: Timetable,
  ) {
    this.label = `The schedule '${timetable.name}'`;
  }

  async run(): Promise<void> {
    const { connection, timetable } = this;
    const { value: stored, replace } = await readTicks(connection, timetable.name);
    const now = connection.now();
    let ticks = this.take(stored, now);
    if (!ticks) return void (this.dueAt = now + STANDBY_MS);

    const tick = latestTick(timetable, ticks.cursor, now);
    const start =
      tick === undefined || (await this.isStillRunning(ticks, tick))
        ? undefined
        : await this.toStart(tick, now);
    if (tick !== undefined) ticks = { ...ticks, cursor: tick, last: start?.last ?? ticks.last };
    if (
      ticks !== stored &&
      !(await connection.write(together(replace(ticks), start?.change ?? { expect: [] })))
    )
      return;
    // A deploy may bring another definition at any time.
    const renewAt = connection.isShared
      ? Math.min(now, ticks.former.length > 0 ? ticks.seenAt : now) + RENEW_MS
      : Infinity;
    this.dueAt = Math.min(timetable.next(ticks.cursor) ?? Infinity, renewAt);
  }

  /** Lets a definition that was replaced come back at once, as when a deploy is reverted. */
  async resign(): Promise<void> {
    const { value: ticks, replace } = await readTicks(this.connection, this.timetable.name);
    if (ticks?.definition === this.timetable.definition && ticks.former.length > 0)
      await this.connection.write(replace({ ...ticks, seenAt: 0 }));
  }

  /** The record with this worker's definition in force, unless a later one has workers. */
  private take(stored: Ticks | undefined, now: number): Ticks | undefined {
    const { definition, timing } = this.timetable;
    if (!stored) return { definition, timing, former: [], seenAt: now, cursor: now };
    const { former, seenAt, cursor } = stored;
    if (Math.max(cursor, seenAt) > now + MOST_SKEW_MS) return { ...stored, cursor: now, seenAt: now };
    if (stored.definition === definition)
      return former.length > 0 && now - seenAt >= RENEW_MS ? { ...stored, seenAt: now } : stored;
    if (former.includes(definition) && now - seenAt < GONE_MS) return undefined;
    return {
      ...stored,
      ...{ definition, timing, seenAt: now },
      former: [...former.filter((each) => each !== definition), stored.definition].slice(-MOST_FORMER),
      // Other times have not been missed, except while a definition that comes back waited to be sure of that.
      cursor:
        stored.timing === timing
          ? cursor
          : Math.max(cursor, former.includes(definition) ? now - GONE_MS : now),
    };
  }

  private async isStillRunning({ last }: Ticks, tick: number): Promise<boolean> {
    const row = last && !this.timetable.overlap ? await this.connection.read(last.id) : undefined;
    if (!row) return false;
    const isRunning = !isEnded(row.state);
    if (isRunning)
      this.connection.logger.warn(
        { id: row.id, tick: new Date(tick) },
        `${this.label} skips a tick, since its last command has not ended.`,
      );
    return isRunning;
  }

  private async toStart(at: number, now: number): Promise<{ last: Ticks['last']; change: Change }> {
    const { connection, timetable } = this;
    const id = hashedId('schedule', timetable.name, at);
    const last = { at, id };
    // Only where the schedule's record was lost, or the clock was put back.
    if (await connection.read(id)) return { last, change: { expect: [] } };
    const command = inContext({}, connection.codecs, () => timetable.toCommand());
    // A tick has no caller. What a plugin would carry, such as the active span, is from whoever started the worker.
    const record = create({ ...command, carried: undefined }, now);
    const row = toRow({ id, revision: connection.newRevision(), rank: 0, record }, now);
    return { last, change: { expect: [{ id, revision: null }], put: [row] } };
  }
}
