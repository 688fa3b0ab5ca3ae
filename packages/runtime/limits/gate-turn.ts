import { setTimeout as sleep } from 'node:timers/promises';
import { replace, together, toSideRow, type Command } from '../model/changes.js';
import { forgetStarts, hasLine, hear, isIdle, newGate, roomOf, wakeOfGate } from '../model/gate.js';
import type { Gate, GateMessage, Holder, Waiter } from '../model/gate.js';
import { parseRecord, type Place } from '../model/record.js';
import type { Change, Claim } from '../store/contract.js';
import { parseObject } from '../store/records.js';
import { DEFAULT_QUEUE } from '../store/rules.js';
import type { Pool } from '../worker/pool.js';
import { AUDIT_MS, SEALED, toGateRow } from './rows.js';

const PAGE_LENGTH = 50;
const LONGEST_DELAY_MS = 2000;
/** How many waiters one turn looks at. */
const MOST_LOOKED_AT = 500;

/** One claim of a gate: it hears its messages, and commits that together with the commands that it lets through. */
export class GateTurn {
  private readonly changes: Change[] = [];
  private readonly gate: Gate;
  private readonly now: number;

  constructor(
    private readonly pool: Pool,
    private readonly claim: Claim,
  ) {
    this.now = pool.connection.now();
    this.gate =
      (parseObject(claim.body) as Gate | undefined) ?? this.damaged(newGate({ name: '', concurrency: 1 }));
  }

  static async take(pool: Pool, claim: Claim): Promise<void> {
    const { connection } = pool;
    // A command that it was letting through may have been cancelled meanwhile. And the whole line waits for a write that failed.
    for (let delay = 20; ;) {
      try {
        if (await new GateTurn(pool, claim).run()) return;
        if ((await connection.gather(claim.id))?.revision !== claim.revision) return;
      } catch (error) {
        if (pool.phase !== 'working' || delay > LONGEST_DELAY_MS) throw error;
        await sleep((delay *= 2));
      }
    }
  }

  private async run(): Promise<boolean> {
    const { gate, now, claim, pool } = this;
    const { id, revision, state, inbox } = claim;
    const { connection } = pool;
    for (const text of inbox) {
      const message = parseObject(text) as GateMessage | undefined;
      if (message) hear(gate, message);
      else this.damaged(undefined);
    }
    // A deploy may have changed the limit since the last request.
    gate.limit = pool.catalog.limitNamed(gate.limit.name) ?? gate.limit;
    forgetStarts(gate, now);
    const expect = [{ id, revision }];
    if (state === SEALED && inbox.length === 0 && isIdle(gate))
      return connection.write({ expect, remove: [id] });

    if ((gate.auditAt ?? Infinity) <= now) await this.audit();
    await this.grant();
    while (gate.tail.length >= 2 * PAGE_LENGTH) {
      const page = JSON.stringify(gate.tail.splice(0, PAGE_LENGTH));
      this.changes.push({ expect: [], put: [toSideRow(`${id}${gate.pages++}`, revision, page)] });
    }
    gate.auditAt = this.nextAudit();
    const row = toGateRow(id, connection.newRevision(), JSON.stringify(gate), isIdle(gate), wakeOfGate(gate));
    return connection.write(
      together({ expect, put: [row], consume: { id, count: inbox.length } }, ...this.changes),
    );
  }

  /** Many keys may wait for their rates at once, so those are looked at seldom. */
  private nextAudit(): number | undefined {
    const { gate, now } = this;
    const rest =
      Object.keys(gate.holders).length > 0
        ? AUDIT_MS
        : hasLine(gate) && Math.max(60_000, (gate.limit.rate?.per ?? 0) / 20);
    return rest === false ? undefined : Math.min(gate.auditAt ?? Infinity, Math.ceil(now + rest));
  }

  /** A waiter that has been cancelled is simply passed over. */
  private async grant(): Promise<void> {
    const { gate } = this;
    for (let left = MOST_LOOKED_AT, wanted = 0; left > 0 && hasLine(gate) && roomOf(gate) > 0;) {
      if (gate.head.length === 0) await this.turnPage();
      // Behind waiters that are gone there are often many more.
      wanted = Math.max(roomOf(gate), 2 * wanted);
      const waiters = gate.head.slice(0, Math.min(wanted, left));
      const commands = await Promise.all(waiters.map(([id, ticket]) => this.find(id, ticket)));
      left -= Math.max(1, waiters.length);
      let room = roomOf(gate);
      for (const command of commands) {
        if (room <= 0) return;
        const [id, ticket, since] = gate.head.shift() as Waiter;
        if (!command) continue;
        const isInTheWay = this.isInTheWay(command);
        this.rewrite(
          command,
          isInTheWay ? undefined : { ...(command.record.place as Place), isGranted: true },
          since,
        );
        if (isInTheWay) continue;
        gate.holders[ticket] = { id, since };
        room--;
      }
    }
  }

  private async turnPage(): Promise<void> {
    const { gate } = this;
    if (gate.firstPage === gate.pages) return void (gate.head = gate.tail.splice(0, PAGE_LENGTH));
    const id = `${this.claim.id}${gate.firstPage++}`;
    const row = await this.pool.connection.gather(id);
    // Without the row, another worker has the gate, and this turn cannot commit.
    gate.head = row ? ((parseObject(row.body) as Waiter[] | undefined) ?? this.damaged([])) : [];
    this.changes.push({ expect: [], remove: [id] });
  }

  /** Takes back the places of commands that are gone or damaged, that are in the way, or that wait for a worker that knows them. */
  private async audit(): Promise<void> {
    this.gate.auditAt = undefined;
    await Promise.all(
      Object.entries(this.gate.holders).map(([ticket, holder]) => this.check(ticket, holder)),
    );
  }

  private async check(ticket: string, holder: Holder): Promise<void> {
    const { gate, now } = this;
    const command = await this.find(holder.id, ticket);
    if (!command) {
      hear(gate, { type: 'left', ticket, at: now });
      return;
    }
    holder.idleSince = command.isUnclaimed ? (holder.idleSince ?? now) : undefined;
    if (holder.idleSince === undefined) return;
    const { spec, place, skips } = command.record;
    // A queue that is only slow gets as long as it took the last time, so it cannot lose its places for ever.
    if (now - holder.idleSince > (place?.lag ?? 0))
      gate.stalled = [...new Set(gate.stalled).add(spec.queue ?? DEFAULT_QUEUE)];
    if (skips || this.isInTheWay(command)) this.rewrite(command, undefined, holder.since);
  }

  private async find(id: string, ticket: string): Promise<(Command & { isUnclaimed: boolean }) | undefined> {
    const row = await this.pool.connection.gather(id);
    const record = row && parseRecord(row.body);
    if (!row || record?.place?.ticket !== ticket) return undefined;
    return { id, revision: row.revision, rank: row.rank, record, isUnclaimed: row.phase === 'due' };
  }

  /** Whether its queue is paused or stalled, and it would keep a place from another. It then has to ask again later. */
  private isInTheWay({ record }: Command): boolean {
    const { pool, gate } = this;
    const { queue = DEFAULT_QUEUE } = record.spec;
    if (!pool.isPaused(queue) && !gate.stalled?.includes(queue)) return false;
    // Another that has stalled may have a worker again, which nothing tells while all its commands are held back.
    return gate.queues.some((other) => other !== queue && !pool.isPaused(other));
  }

  /** The command is due as it has been since then, so it keeps its place in the order of work. */
  private rewrite(command: Command, place: Place | undefined, since: number): void {
    const after = {
      ...command,
      revision: this.pool.connection.newRevision(),
      record: { ...command.record, place },
    };
    this.changes.push(replace(command, after, this.now, Math.min(since, this.now)));
  }

  private damaged<T>(standIn: T): T {
    const message =
      "A limit's record is damaged. Commands that it held back may wait until they are cancelled.";
    this.pool.connection.logger.error({ id: this.claim.id }, message);
    return standIn;
  }
}
