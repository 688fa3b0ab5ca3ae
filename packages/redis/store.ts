import type * as BullMQ from 'bullmq';
import type {
  Census,
  Change,
  Claim,
  Condition,
  Environment,
  Lease,
  ListQuery,
  Store,
  StoredRow,
} from '../runtime/store/contract.js';
import { DEFAULT_QUEUE, servesAll } from '../runtime/store/rules.js';
import { within } from '../runtime/support/within.js';
import { ChangeFeed } from './changes.js';
import type { Connections } from './connections.js';
import { Jobs } from './jobs.js';
import { Receiver } from './receiver.js';
import type { Records } from './records.js';

const CLOSE_MS = 1000;
const QUIET_MS = 10_000;

export class RedisStore implements Store {
  readonly level = 2;
  readonly jobs: Jobs;
  private receiver: Receiver | undefined;
  private feed: ChangeFeed | undefined;
  private quietUntil = 0;

  constructor(
    bullmq: typeof BullMQ,
    private readonly connections: Connections,
    private readonly records: Records,
    private readonly environment: Environment,
  ) {
    this.jobs = new Jobs(bullmq, connections, records, environment.now, this.report);
  }

  read(ids: readonly string[], mostBytes?: number): Promise<(StoredRow | undefined)[]> {
    return this.records.read(ids, mostBytes);
  }

  async list(query: ListQuery): Promise<StoredRow[]> {
    if (query.phase) await this.releaseTimers();
    return this.records.list(query);
  }

  async census(): Promise<Census> {
    await this.releaseTimers();
    return this.records.census();
  }

  inbox(id: string, from: number): Promise<string[]> {
    return this.records.inbox(id, from);
  }

  async write(changes: readonly Change[]): Promise<boolean[]> {
    const now = this.environment.now();
    const { applied, offers } = await this.records.write(changes, now);
    this.jobs.offer(offers);
    const timers = new Map<string, number>();
    for (const { put = [] } of changes) {
      for (const { dueAt, queue = DEFAULT_QUEUE } of put)
        if (dueAt && dueAt > now) timers.set(queue, Math.min(dueAt, timers.get(queue) ?? Infinity));
    }
    for (const [queue, time] of timers) this.jobs.setAlarm(queue, time);
    return applied;
  }

  claim(limit: number, lease: Lease, serves = servesAll): Promise<Claim[]> {
    return this.receiving().claim(limit, lease, serves);
  }

  renew(rows: readonly Condition[], until: number): Promise<void> {
    return this.records.renew(rows, until);
  }

  seize(id: string, lease: Lease): Promise<void> {
    return this.records.seize(id, lease);
  }

  awaitWork(signal: AbortSignal, serves = servesAll): Promise<void> {
    return this.receiving().awaitWork(signal, serves);
  }

  subscribe(listener: (trees?: readonly string[]) => void): () => void {
    return this.listening().subscribe(listener);
  }

  async close(): Promise<void> {
    await within(CLOSE_MS, Promise.all(this.jobs.sending));
    this.quietUntil = Infinity;
    await within(CLOSE_MS, Promise.allSettled([this.receiver?.close(), this.jobs.close()]));
    this.feed?.close();
    this.connections.close();
  }

  /** Makes every row due whose time has passed, though no worker may run. */
  private async releaseTimers(): Promise<void> {
    for (const now = this.environment.now(); ;) {
      const { offers, hasMore } = await this.records.releaseTimers(now);
      this.jobs.offer(offers);
      if (!hasMore) return;
    }
  }

  private listening(): ChangeFeed {
    const onQueue = (queue: string): void => this.receiver?.addQueue(queue);
    return (this.feed ??= new ChangeFeed(this.connections, this.records, onQueue, this.report));
  }

  private receiving(): Receiver {
    this.listening();
    return (this.receiver ??= new Receiver(this.records, this.jobs));
  }

  /** Trouble with jobs only delays work, and comes in floods while Redis is away, so it is told now and then. */
  private readonly report = (error: unknown): void => {
    if (performance.now() < this.quietUntil) return;
    this.quietUntil = performance.now() + QUIET_MS;
    this.environment.logger.warn(
      { err: this.connections.explain(error) },
      'Jobs cannot be sent or received for now.',
    );
  };
}
