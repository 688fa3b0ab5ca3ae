import type * as BullMQ from 'bullmq';
import type {
  Change,
  Claim,
  Condition,
  Environment,
  Lease,
  ListQuery,
  Store,
  StoredRow,
} from '../runtime/store/contract.js';
import { within } from '../runtime/support/within.js';
import type { Client, Connections } from './connections.js';
import { Receiver } from './receiver.js';
import type { Records } from './records.js';
import { Sender } from './sender.js';

const QUEUE = 'jobs';
const CLOSE_MS = 1000;
/** A published change is lost while a connection is down, so listeners are also called this often. */
const RECHECK_MS = 1000;
const QUIET_MS = 10_000;

export class RedisStore implements Store {
  private readonly sender: Sender;
  private readonly listeners = new Set<() => void>();
  private receiver: Receiver | undefined;
  private subscriber: Client | undefined;
  private rechecker: NodeJS.Timeout | undefined;
  private quietUntil = 0;

  constructor(
    private readonly bullmq: typeof BullMQ,
    private readonly connections: Connections,
    private readonly records: Records,
    private readonly environment: Environment,
  ) {
    const queue = new bullmq.Queue(QUEUE, {
      ...this.queueOptions(records.client),
      streams: { events: { maxLen: 100 } },
    });
    queue.on('error', this.report);
    this.sender = new Sender(queue, environment.now, this.report);
  }

  /** BullMQ asks for the server's version once, and is of no use afterwards if that failed. */
  async ready(): Promise<void> {
    await this.connections.send(this.records.client, () => this.sender.queue.waitUntilReady());
  }

  read(ids: readonly string[]): Promise<(StoredRow | undefined)[]> {
    return this.records.read(ids);
  }

  list(query: ListQuery): Promise<StoredRow[]> {
    return this.records.list(query);
  }

  async write(changes: readonly Change[]): Promise<boolean[]> {
    const { applied, offers } = await this.records.write(changes, this.environment.now());
    let nextTimer = Infinity;
    for (const { put = [] } of changes)
      for (const { dueAt } of put) if (dueAt) nextTimer = Math.min(nextTimer, dueAt);
    this.sender.send(offers, nextTimer);
    return applied;
  }

  claim(limit: number, lease: Lease): Promise<Claim[]> {
    return this.receiving().claim(limit, lease);
  }

  renew(rows: readonly Condition[], until: number): Promise<void> {
    return this.records.renew(rows, until);
  }

  awaitWork(signal: AbortSignal): Promise<void> {
    return this.receiving().awaitWork(signal);
  }

  subscribe(listener: () => void): () => void {
    this.listeners.add(listener);
    this.subscriber ??= this.listen();
    return () => this.listeners.delete(listener);
  }

  async close(): Promise<void> {
    clearInterval(this.rechecker);
    await within(CLOSE_MS, Promise.all(this.sender.sending));
    this.quietUntil = Infinity;
    await within(CLOSE_MS, Promise.allSettled([this.receiver?.close(), this.sender.queue.close()]));
    this.connections.close();
  }

  private listen(): Client {
    const notify = (): void => {
      for (const listener of [...this.listeners]) listener();
    };
    const subscriber = this.connections.open(true);
    subscriber.on('message', notify);
    subscriber.subscribe(`${this.records.base}changes`).then(notify, this.report);
    this.rechecker = setInterval(notify, RECHECK_MS);
    return subscriber;
  }

  private receiving(): Receiver {
    if (this.receiver) return this.receiver;
    // A job is held for milliseconds, so its lock can be short, and a dead worker's job is soon back.
    const timing = { lockDuration: 3000, stalledInterval: 2000, maxStalledCount: 1000, drainDelay: 5 };
    const worker = new this.bullmq.Worker(QUEUE, null, {
      ...this.queueOptions(this.connections.open(true)),
      ...timing,
    });
    return (this.receiver = new Receiver(
      worker,
      this.records,
      this.sender,
      this.environment.now,
      this.report,
    ));
  }

  private queueOptions(connection: Client): { connection: Client; prefix: string } {
    return { connection, prefix: `${this.records.base}bull` };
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
