import { setImmediate as nextTurn } from 'node:timers/promises';
import { awaitDue } from '../runtime/store/await-due.js';
import type {
  Census,
  Change,
  Claim,
  Condition,
  Lease,
  ListQuery,
  Store,
  StoredRow,
} from '../runtime/store/contract.js';
import { listInParts, readInParts } from '../runtime/store/parts.js';
import { isAgeTurn, servesAll, treesOf, type Serves } from '../runtime/store/rules.js';
import { ChangeFeed } from './changes.js';
import { claimRows, readDue } from './claim.js';
import type { Bindings, Database } from './database.js';
import { toCensus, toKeyPattern } from './groups.js';
import * as sql from './statements.js';
import { writeChanges } from './write.js';

export class SqliteStore implements Store {
  readonly level = 2;
  private readonly feed: ChangeFeed;

  constructor(
    private readonly database: Database,
    file: string,
    private readonly now: () => number,
  ) {
    this.feed = new ChangeFeed(database, file);
  }

  read(ids: readonly string[], mostBytes?: number): Promise<(StoredRow | undefined)[]> {
    return readInParts(ids, mostBytes, this.readPart);
  }

  async list(query: ListQuery): Promise<StoredRow[]> {
    if (query.phase) await this.releaseTimers();
    const [pattern, { limit }] = [toKeyPattern(query), query];
    return listInParts(query, this.readPart, async (before = Number.MAX_SAFE_INTEGER) => {
      const found = (await this.query(sql.LIST_IDS, { pattern, before, limit })) as [string, number][];
      return { ids: found.map(([id]) => id), next: found[limit - 1]?.[1] };
    });
  }

  async write(changes: readonly Change[]): Promise<boolean[]> {
    const trees = treesOf(changes);
    const { applied, position } = await this.database.transaction(() => ({
      applied: writeChanges(this.database, changes, this.now()),
      position: this.feed.log(trees),
    }));
    this.feed.announce(trees, position);
    return applied;
  }

  async claim(limit: number, lease: Lease, serves = servesAll): Promise<Claim[]> {
    const { database } = this;
    // Looking first spares the other processes a write lock.
    if (this.dueIn(serves) > 0) return [];
    return database.transaction(() => {
      database.run(sql.RELEASE_TIMERS, { now: this.now() });
      const { queues } = readDue(database, serves);
      return queues.length > 0 ? claimRows(database, queues, limit, lease, isAgeTurn(serves)) : [];
    });
  }

  async renew(rows: readonly Condition[], until: number): Promise<void> {
    await this.database.transaction(() =>
      this.database.run(sql.RENEW_LEASES, { until, items: JSON.stringify(rows) }),
    );
  }

  async seize(id: string, lease: Lease): Promise<void> {
    await this.database.transaction(() => this.database.run(sql.SEIZE_ROW, { ...lease, id }));
  }

  async inbox(id: string, from: number): Promise<string[]> {
    return (await this.query(sql.READ_INBOX, { id, from })) as string[];
  }

  async census(): Promise<Census> {
    await this.releaseTimers();
    return toCensus(await this.query(sql.READ_CENSUS, {}));
  }

  awaitWork(signal: AbortSignal, serves = servesAll): Promise<void> {
    return awaitDue(this, () => this.dueIn(serves), signal);
  }

  subscribe(listener: (trees?: readonly string[]) => void): () => void {
    return this.feed.subscribe(listener);
  }

  close(): Promise<void> {
    this.feed.close();
    this.database.checkpoint();
    this.database.close();
    return Promise.resolve();
  }

  private readonly readPart = async (ids: readonly string[]): Promise<(StoredRow | undefined)[]> => {
    const rows = (await this.query(sql.READ_ROWS, { items: JSON.stringify(ids) })) as (StoredRow | null)[];
    return rows.map((row) => row ?? undefined);
  };

  private query(statement: string, parameters: Bindings): Promise<unknown> {
    return this.database.patiently(() => this.database.query(statement, parameters));
  }

  /** Makes every row due whose time has passed, though no worker may run. It locks nothing if there is none. */
  private async releaseTimers(): Promise<void> {
    const { database } = this;
    const now = this.now();
    while ((await database.patiently(() => readDue(database, servesAll))).nextTimer <= now) {
      await database.transaction(() => database.run(sql.RELEASE_TIMERS, { now }));
      await nextTurn();
    }
  }

  private dueIn(serves: Serves): number {
    try {
      const { nextTimer, queues } = readDue(this.database, serves);
      return queues.length > 0 ? 0 : nextTimer - this.now();
    } catch {
      // The claim that follows meets the same trouble, and either waits it out or reports it.
      return 0;
    }
  }
}
