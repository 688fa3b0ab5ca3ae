import type { Store } from '../store/contract.js';
import type { Pool } from './pool.js';

/** How often turns are looked at. It bounds how late a cancelled step's signal is aborted. */
const TICK_MS = 100;

/** Renews the leases of a worker's turns, and interrupts a turn whose command was cancelled or taken over. */
export class Heartbeat {
  private timer: NodeJS.Timeout | undefined;
  private unsubscribe: (() => void) | undefined;
  private hasChanged = true;
  private renewedAt = 0;

  constructor(private readonly pool: Pool) {}

  /** Ticks for as long as there are turns, so an idle worker has no timer of this kind. */
  wake(store: Store): void {
    if (this.timer || this.pool.turns.size === 0) return;
    this.unsubscribe ??= store.subscribe(() => (this.hasChanged = true));
    this.timer = setTimeout(() => void this.tick(store), this.interval);
  }

  /** Also comes before each claim, or a step that blocked the event loop would lose its command to its own worker. */
  async renew(store: Store): Promise<void> {
    const { connection, lease, turns } = this.pool;
    if (performance.now() - this.renewedAt < lease / 3) return;
    this.renewedAt = performance.now();
    this.hasChanged = true;
    const held = [...turns.keys()].map(({ leased: { command } }) => ({
      id: command.id,
      revision: command.revision,
    }));
    if (held.length > 0) await store.renew(held, connection.now() + lease);
  }

  stop(): void {
    clearTimeout(this.timer);
    this.unsubscribe?.();
    this.pool.turns.clear();
  }

  private get interval(): number {
    return Math.min(TICK_MS, this.pool.lease / 6);
  }

  private async tick(store: Store): Promise<void> {
    try {
      await this.check(store);
    } catch (err) {
      this.pool.connection.logger.warn({ err }, 'Leases could not be renewed.');
    }
    this.timer = undefined;
    this.wake(store);
  }

  private async check(store: Store): Promise<void> {
    await this.renew(store);
    const now = performance.now();
    const turns = [...this.pool.turns.keys()];
    // Most turns end before they are worth a read.
    const lasting = turns.filter(({ beganAt }) => now - beganAt >= this.interval);
    if (!this.hasChanged || lasting.length === 0) return;
    this.hasChanged = lasting.length < turns.length;
    const rows = await store.read(lasting.map(({ leased }) => leased.command.id));
    lasting.forEach((turn, index) => {
      const row = rows[index];
      if (turn.leased.owns(row?.revision)) return;
      const why =
        row?.state === 'cancelled'
          ? 'The command was cancelled.'
          : 'Another worker has taken the command over.';
      turn.interrupt(new DOMException(why, 'AbortError'));
    });
  }
}
