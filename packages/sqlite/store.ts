import { awaitDue } from '../runtime/store/await-due.js';
import type {
  Change,
  Claim,
  Condition,
  Lease,
  ListQuery,
  Store,
  StoredRow,
} from '../runtime/store/contract.js';
import type { Bindings, Database } from './database.js';
import * as sql from './statements.js';
import { writeChanges } from './write.js';

/** How often a connection with listeners asks whether another process has written. */
const POLL_MS = 50;

/** The stores of this process, by file. They tell each other of a write at once. */
const neighbours = new Map<string, Set<SqliteStore>>();

export class SqliteStore implements Store {
  private readonly listeners = new Set<() => void>();
  private poller: NodeJS.Timeout | undefined;
  private dataVersion: unknown;

  constructor(
    private readonly database: Database,
    private readonly file: string,
    private readonly now: () => number,
  ) {
    neighbours.set(file, (neighbours.get(file) ?? new Set()).add(this));
  }

  async read(ids: readonly string[]): Promise<(StoredRow | undefined)[]> {
    const rows = (await this.query(sql.READ_ROWS, { items: JSON.stringify(ids) })) as StoredRow[];
    const byId = new Map(rows.map((row) => [row.id, row]));
    return ids.map((id) => byId.get(id));
  }

  async list(query: ListQuery): Promise<StoredRow[]> {
    const { name = null, state = null, before = Number.MAX_SAFE_INTEGER, limit } = query;
    return (await this.query(sql.listRows(query), { name, state, before, limit })) as StoredRow[];
  }

  async write(changes: readonly Change[]): Promise<boolean[]> {
    const applied = await this.database.transaction(() => writeChanges(this.database, changes));
    for (const store of neighbours.get(this.file) ?? []) store.notify();
    return applied;
  }

  async claim(limit: number, { revision, until }: Lease): Promise<Claim[]> {
    const { database } = this;
    // Looking first spares the other processes a write lock.
    if (this.dueIn() > 0) return [];
    return database.transaction(() => {
      database.run(sql.RELEASE_TIMERS, { now: this.now() });
      const rows = database.query(sql.READ_READY, { limit }) as (Claim & { hasMail: number })[];
      database.run(sql.LEASE_ROWS, { revision, until, items: JSON.stringify(rows.map(({ id }) => id)) });
      return rows.map(({ hasMail, ...row }) => ({
        ...row,
        revision,
        inbox: hasMail ? (database.query(sql.READ_INBOX, { id: row.id }) as string[]) : [],
      }));
    });
  }

  renew(rows: readonly Condition[], until: number): Promise<void> {
    return this.database.transaction(() => {
      this.database.run(sql.RENEW_LEASES, { until, items: JSON.stringify(rows) });
    });
  }

  awaitWork(signal: AbortSignal): Promise<void> {
    return awaitDue(this, () => this.dueIn(), signal);
  }

  subscribe(listener: () => void): () => void {
    this.listeners.add(listener);
    this.poller ??= setInterval(() => {
      this.poll();
    }, POLL_MS);
    return () => this.listeners.delete(listener);
  }

  close(): Promise<void> {
    clearInterval(this.poller);
    const stores = neighbours.get(this.file);
    if (stores?.delete(this) && stores.size === 0) neighbours.delete(this.file);
    this.database.checkpoint();
    this.database.close();
    return Promise.resolve();
  }

  private query(statement: string, parameters: Bindings): Promise<unknown> {
    return this.database.patiently(() => this.database.query(statement, parameters));
  }

  private dueIn(): number {
    try {
      return ((this.database.query(sql.NEXT_DUE) as number | null) ?? Infinity) - this.now();
    } catch {
      // The claim that follows meets the same trouble, and either waits it out or reports it.
      return 0;
    }
  }

  private poll(): void {
    if (this.listeners.size === 0) {
      clearInterval(this.poller);
      this.poller = undefined;
      return;
    }
    const before = this.dataVersion;
    try {
      this.dataVersion = this.database.query(sql.DATA_VERSION);
    } catch {
      // Listeners then read for themselves, and report what they find.
      this.dataVersion = Symbol();
    }
    if (this.dataVersion !== before) this.notify();
  }

  private notify(): void {
    for (const listener of [...this.listeners]) listener();
  }
}
