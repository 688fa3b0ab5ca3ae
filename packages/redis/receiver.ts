import { randomUUID } from 'node:crypto';
import type { Claim, Lease } from '../runtime/store/contract.js';
import { DEFAULT_QUEUE, isAgeTurn, type Serves } from '../runtime/store/rules.js';
import { within } from '../runtime/support/within.js';
import { Fetcher } from './fetcher.js';
import { ALARM, type Jobs } from './jobs.js';
import type { Records } from './records.js';

const SWEEP_MS = 1000;

/**
 * Turns BullMQ's jobs into claims. A job ends as soon as its commands are leased,
 * so a slow or crashing command holds up no job, and no neighbour.
 */
export class Receiver {
  private readonly id = randomUUID();
  /** The queues in use, each with its fetcher once a worker has served it. */
  private readonly queues = new Map<string, Fetcher | undefined>([[DEFAULT_QUEUE, undefined]]);
  private readonly waiters = new Set<() => void>();
  private latest: Promise<unknown> = Promise.resolve();
  private sweptAt = -Infinity;
  private count = 0;
  /** Whether BullMQ has brought no job for a whole wait. */
  private isUnanswered = false;
  /** For how long workers have waited since the last claim. While a queue is paused, they do so in short parts. */
  private waitedMs = 0;
  private isClosed = false;

  constructor(
    private readonly records: Records,
    private readonly jobs: Jobs,
  ) {}

  /** The workers of one runtime share a receiver, and take turns. */
  claim(limit: number, lease: Lease, serves: Serves): Promise<Claim[]> {
    const claims = this.latest.then(() => this.claimAlone(limit, lease, serves));
    this.latest = claims.catch(() => undefined);
    return claims;
  }

  /** Resolves when a job is in hand, when there is a new queue, or when it is time to sweep. */
  awaitWork(signal: AbortSignal, serves: Serves): Promise<void> {
    const fetchers = [...this.served(serves).values()];
    if (signal.aborted || fetchers.some(({ job }) => job)) return Promise.resolve();
    const lists = [this.waiters, ...fetchers.map(({ waiters }) => waiters)];
    const [began, waitedBefore] = [performance.now(), this.waitedMs];
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.waitedMs = waitedBefore + performance.now() - began;
        if (this.waitedMs >= SWEEP_MS) this.isUnanswered = true;
        for (const list of lists) list.delete(wake);
        signal.removeEventListener('abort', wake);
        // The jobs of other queues may be in the same answer from Redis, and may rank higher.
        if (fetchers.length > 1) setImmediate(resolve);
        else resolve();
      };
      const timer = setTimeout(() => {
        this.isUnanswered = true;
        wake();
      }, SWEEP_MS);
      signal.addEventListener('abort', wake);
      for (const list of lists) list.add(wake);
      for (const fetcher of fetchers) fetcher.fetch();
    });
  }

  addQueue(queue: string): void {
    if (this.queues.has(queue)) return;
    this.queues.set(queue, undefined);
    for (const wake of [...this.waiters]) wake();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    for (const wake of [...this.waiters]) wake();
    await Promise.all([...this.queues.values()].map(async (fetcher) => fetcher?.close()));
  }

  private async claimAlone(limit: number, lease: Lease, serves: Serves): Promise<Claim[]> {
    if (Math.abs(this.jobs.now() - this.sweptAt) >= SWEEP_MS) await this.sweep(serves);
    const served = this.served(serves);
    const [fetcher] = [...served.values()].filter(({ job }) => job).sort((a, b) => rankOf(a) - rankOf(b));
    const job = fetcher?.job;
    if (job?.name === ALARM) {
      // It ends first, or the sweep could not set an alarm for the same time again.
      await within(SWEEP_MS, (fetcher as Fetcher).release(job, true));
      await this.sweep(serves);
      return [];
    }
    // Commands may be due all the same, as where Redis is full and refuses BullMQ's scripts.
    if (!job && !this.isUnanswered) return [];

    const { claims, left } = await this.records.claim({
      receiver: `${this.id} ${++this.count}`,
      batch: job?.id,
      queues: [...served.keys()],
      limit,
      lease,
      isAgeFirst: isAgeTurn(serves),
    });
    this.waitedMs = 0;
    this.isUnanswered = !job && claims.length > 0;
    if (job && left === 0) void fetcher.release(job, true);
    // Where there is room, or more is likely to follow, the next jobs are fetched while these commands run.
    if (claims.length < limit || claims.length >= 20 || left > 0 || !job)
      for (const each of served.values()) each.fetch();
    return claims;
  }

  private served(serves: Serves): Map<string, Fetcher> {
    const served = new Map<string, Fetcher>();
    for (const [queue, fetcher] of this.queues) {
      if (this.isClosed || !serves(queue)) continue;
      served.set(queue, fetcher ?? new Fetcher(this.jobs, queue));
      this.queues.set(queue, served.get(queue));
    }
    return served;
  }

  private async sweep(serves: Serves): Promise<void> {
    this.sweptAt = this.jobs.now();
    const { offers, queues, nextTimer } = await this.records.sweep(this.sweptAt);
    for (const [queue, fetcher] of this.queues) {
      if (queue === DEFAULT_QUEUE || queues.includes(queue)) continue;
      this.queues.delete(queue);
      fetcher?.close().catch(this.jobs.report);
    }
    for (const queue of queues) this.addQueue(queue);
    this.jobs.offer(offers);
    const queue = [...this.queues.keys()].find(serves);
    if (queue !== undefined) this.jobs.setAlarm(queue, nextTimer);
  }
}

function rankOf({ job }: Fetcher): number {
  return job?.opts.priority ?? 0;
}
