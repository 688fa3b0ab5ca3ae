import type { Store } from '../store/contract.js';
import type { Pool } from './pool.js';

/** How often turns are looked at. It bounds how late a cancelled step's signal is aborted. */
const TICK_MS = 100;

/** Renews the leases of a worker's turns, and interrupts a turn whose command was cancelled or taken over. */
export class Heartbeat {
  private timer: NodeJS.Timeout | undefined;
  private unsubscribe: (() => void) | undefined;
  private isStopped = false;
  private hasChanged = true;
  /** A store with several connections could let a claim overtake it. */
  private renewing: Promise<void> | undefined;
  private renewed = { at: -Infinity, clock: 0 };

  constructor(private readonly pool: Pool) {}

  /** Ticks for as long as there are turns, so an idle worker has neither a timer nor a subscription of this kind. */
  wake(store: Store): void {
    if (this.timer || this.isStopped || this.pool.turns.length === 0) return;
    this.unsubscribe ??= store.subscribe(() => (this.hasChanged = true));
    this.timer = setTimeout(() => void this.tick(store), this.interval);
  }

  /** Also comes before each claim, or a step would lose its command to its own worker after a pause or a jump of the clock. */
  async renew(store: Store): Promise<void> {
    if (this.renewing) await this.renewing;
    const {
      connection,
      settings: { lease },
      turns,
    } = this.pool;
    const now = { at: performance.now(), clock: connection.now() };
    // The clock, by which leases run out, also moves when it is set, and while the machine sleeps.
    if (Math.max(now.at - this.renewed.at, Math.abs(now.clock - this.renewed.clock)) < lease / 3)
      return this.renewing;
    this.renewed = now;
    this.hasChanged = true;
    const held = turns
      .filter(({ leased }) => !leased.isReleased)
      .map(({ leased: { command } }) => ({
        id: command.id,
        revision: command.revision,
      }));
    if (held.length === 0) return;
    await (this.renewing = store
      .renew(held, connection.now() + lease)
      .finally(() => (this.renewing = undefined)));
  }

  stop(): void {
    clearTimeout(this.timer);
    this.unsubscribe?.();
    this.isStopped = true;
  }

  private get interval(): number {
    return Math.min(TICK_MS, this.pool.settings.lease / 6);
  }

  private async tick(store: Store): Promise<void> {
    try {
      await this.check(store);
    } catch (err) {
      this.pool.connection.logger.warn({ err }, 'Leases could not be renewed.');
    }
    this.timer = undefined;
    this.wake(store);
    if (this.pool.turns.length > 0) return;
    this.unsubscribe?.();
    this.unsubscribe = undefined;
    this.hasChanged = true;
  }

  private async check(store: Store): Promise<void> {
    // It must not hold up renewals. Where it fails, steps give way, and the next claim reports why.
    this.pool.connection.pauses.refresh()?.catch(() => undefined);
    await this.renew(store);
    const now = performance.now();
    const turns = this.pool.turns;
    // Most turns end before they are worth a read.
    const lasting = turns.filter(({ beganAt }) => now - beganAt >= this.interval);
    if (!this.hasChanged || lasting.length === 0) return;
    this.hasChanged = lasting.length < turns.length;
    let index = 0;
    for await (const rows of this.pool.connection.pages(
      lasting.length,
      (at) => lasting[at]?.leased.command.id as string,
    )) {
      for (const row of rows) {
        const turn = lasting[index++];
        if (!turn || turn.leased.owns(row?.revision)) continue;
        void turn.noticeWrite(row?.state === 'cancelled');
      }
    }
  }
}
