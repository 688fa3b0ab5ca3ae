import type * as Pg from 'pg';
import { hashedId } from '../runtime/model/ids.js';
import { closed } from '../runtime/support/errors.js';
import type { Connections } from './connections.js';

/** A NOTIFY locks the whole server while it commits. So it is no part of a write, and one stands for all of this long. */
const GATHER_MS = 10;
const LONGEST_GATHER_MS = 50;
/** How long to do without listening after its connection has failed. */
const RELISTEN_MS = 2000;

/** Tells other processes that something was written. It only saves time: whoever waits also polls. */
export class Bell {
  private readonly channel: string;
  private timer: NodeJS.Timeout | undefined;
  private rungAt = -Infinity;
  /** When to try to listen next. It is never while that works, or cannot. */
  private listenAt = 0;
  private hangUp: (() => void) | undefined;
  private isClosed = false;

  /** @param sender What this store's own notifications are known by. */
  constructor(
    private readonly connections: Connections,
    schema: string,
    private readonly sender: string,
    private readonly onRing: () => void,
  ) {
    this.channel = `samu_${hashedId(schema)}`;
  }

  ring(): void {
    if (this.isClosed) return;
    const delay = Math.max(GATHER_MS, this.rungAt + LONGEST_GATHER_MS - performance.now());
    this.timer ??= setTimeout(() => void this.notify(), delay);
  }

  listen(): void {
    if (this.isClosed || performance.now() < this.listenAt) return;
    this.listenAt = Infinity;
    this.connect().catch(this.onBreak);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.hangUp?.();
    if (this.timer) await this.notify();
  }

  private readonly onBreak = (): void => {
    this.hangUp?.();
    this.listenAt = performance.now() + RELISTEN_MS;
  };

  private async notify(): Promise<void> {
    clearTimeout(this.timer);
    [this.timer, this.rungAt] = [undefined, performance.now()];
    await this.connections
      .query('SELECT pg_notify($1, $2)', [this.channel, this.sender])
      .catch(() => undefined);
  }

  private async connect(): Promise<void> {
    const client = (await this.connections.take(this.connections.listening)) as Pg.PoolClient & {
      readonly processID?: number;
      unref?(): void;
    };
    this.hangUp = () => {
      this.hangUp = undefined;
      this.connections.release(client.off('error', this.onBreak), true);
    };
    if (this.isClosed) throw closed();
    client
      .on('error', this.onBreak)
      .on('notification', ({ payload }) => payload !== this.sender && this.onRing());
    client.unref?.();
    // A pooler makes up the id that it greets with. Behind one, LISTEN would stay on a connection that others get.
    const { rows } = await client.query<{ id: string }>('SELECT pg_backend_pid()::text AS id');
    if (rows[0]?.id === String(client.processID)) await client.query(`LISTEN ${this.channel}`);
    else (this.hangUp as (() => void) | undefined)?.();
  }
}
