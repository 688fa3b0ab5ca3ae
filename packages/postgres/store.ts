import { randomId } from '../runtime/model/ids.js';
import type {
  Census,
  Change,
  Claim,
  Condition,
  Joined,
  Lease,
  ListQuery,
  Query,
  Store,
  StoredRow,
} from '../runtime/store/contract.js';
import { listInParts, readInParts } from '../runtime/store/parts.js';
import { isFull, servesAll, treesOf } from '../runtime/store/rules.js';
import { within } from '../runtime/support/within.js';
import { Bell } from './bell.js';
import { catchUp, takeCensus } from './census.js';
import { ChangeFeed } from './changes.js';
import { Claimer } from './claims.js';
import type { Database } from './database.js';
import { byId, fold, toFoldable, type Seen } from './fold.js';
import { join, type CurrentTransaction } from './joined.js';

/** How often a store that writes also trims the log of changes. */
const TRIM_MS = 10_000;
/** Each write appends a few amounts to the counts, which every list reads. */
const SUM_UP_WRITES = 200;

export class PostgresStore implements Store {
  readonly level = 2;
  private readonly writer = randomId();
  private readonly bell: Bell;
  private readonly feed: ChangeFeed;
  private readonly claimer: Claimer;
  private writes = 0;
  private trimmedAt = -Infinity;

  constructor(
    private readonly database: Database,
    private readonly now: () => number,
    private readonly currentTransaction: CurrentTransaction | undefined,
  ) {
    this.claimer = new Claimer(database, now);
    this.feed = new ChangeFeed(database, this.writer, () => this.bell.listen());
    this.bell = new Bell(database.connections, database.schema, this.writer, () => {
      this.claimer.hint();
      this.feed.look();
    });
  }

  read(ids: readonly string[], mostBytes?: number): Promise<(StoredRow | undefined)[]> {
    return readInParts(ids, mostBytes, this.readPart);
  }

  async list(query: ListQuery): Promise<StoredRow[]> {
    if (query.phase) await catchUp(this.database, this.now());
    return listInParts(query, this.readPart, async (before = Number.MAX_SAFE_INTEGER) => {
      const [ids, next] = await this.database.read<[string[], number | null]>('list', { ...query, before });
      return { ids, next: next ?? undefined };
    });
  }

  async write(changes: readonly Change[]): Promise<boolean[]> {
    const applied: boolean[] = [];
    for (const group of toFoldable(changes)) {
      try {
        applied.push(...(await this.writeGroup(group)));
      } catch (error) {
        // A write whose answer was lost may have been applied, and the log leaves out this store's own.
        this.feed.disown();
        this.feed.tell(treesOf(group));
        // 'FULL' would promise that nothing was applied.
        throw applied.length > 0 && isFull(error)
          ? new Error((error as Error).message, { cause: error })
          : error;
      }
    }
    return applied;
  }

  claim(limit: number, lease: Lease, serves = servesAll): Promise<Claim[]> {
    return this.claimer.claim(limit, lease, serves);
  }

  async renew(held: readonly Condition[], until: number): Promise<void> {
    const rows = held.map(({ id, revision }) => [id, revision] as const).sort(byId);
    await this.database.commit('renew', { rows, until: Math.ceil(until) });
  }

  async seize(id: string, { revision, until }: Lease): Promise<void> {
    await this.database.commit('seize', { id, revision, until: Math.ceil(until) });
  }

  inbox(id: string, from: number): Promise<string[]> {
    return this.database.read('inbox_page', { id, from });
  }

  awaitWork(signal: AbortSignal, serves = servesAll): Promise<void> {
    this.bell.listen();
    return this.claimer.awaitWork(signal, serves);
  }

  subscribe(listener: (trees?: readonly string[]) => void): () => void {
    return this.feed.subscribe(listener);
  }

  census(): Promise<Census> {
    return takeCensus(this.database, this.now());
  }

  join(transaction: Query | undefined): Joined | undefined {
    return join(this.database.schema, transaction ?? this.currentTransaction?.(), this.now);
  }

  async close(): Promise<void> {
    this.feed.close();
    await within(250, this.bell.close());
    await this.database.connections.close();
  }

  private readonly readPart = (ids: readonly string[]): Promise<(StoredRow | undefined)[]> =>
    this.database.rows(ids);

  /** It is sent as if every condition held. Where one does not, nothing is applied, and it is sent again without that change. */
  private async writeGroup(changes: readonly Change[]): Promise<boolean[]> {
    for (const seen: Seen = new Map(); ;) {
      const now = Math.floor(this.now());
      const { applied, folded } = fold(changes, seen, now);
      const written = changes.filter((_, index) => applied[index]);
      if (written.length === 0) return applied;
      const [trees, trim] = [treesOf(written), performance.now() - this.trimmedAt > TRIM_MS];
      const given = {
        ...folded,
        now,
        trim,
        sumUp: trim || ++this.writes % SUM_UP_WRITES === 0,
        writer: this.feed.writer,
        trees: trees.join(' '),
      };
      const differing = await this.database.commit<[string, string | null, string][]>('write', given);
      for (const [id, revision, state] of differing)
        seen.set(id, revision === null ? undefined : { revision, state });
      if (differing.length > 0) continue;
      if (trim) this.trimmedAt = performance.now();
      this.announce(written, trees);
      return applied;
    }
  }

  private announce(changes: readonly Change[], trees: readonly string[]): void {
    let due = Infinity;
    for (const { put = [], post = [] } of changes) {
      if (post.length > 0) due = 0;
      for (const { dueAt, listens } of put) due = Math.min(due, listens ? 0 : (dueAt ?? Infinity));
    }
    this.claimer.hint(due);
    this.feed.tell(trees);
    this.bell.ring();
  }
}
