import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Job, Worker } from 'bullmq';
import type { Claim, Lease } from '../runtime/store/contract.js';
import { within } from '../runtime/support/within.js';
import type { Records } from './records.js';
import { ALARM, type Sender } from './sender.js';

/** How long a worker keeps a job whose commands it has no room for, before another may have it. */
const LINGER_MS = 25;
const SWEEP_MS = 1000;

/**
 * Takes jobs from BullMQ, one at a time and only when the worker has room, and turns them into claims.
 * A job ends as soon as its commands are leased. So a slow or crashing command holds up no job, and no neighbour.
 */
export class Receiver {
  private readonly token = randomUUID();
  private held: { job: Job; timer: NodeJS.Timeout } | undefined;
  private fetching: Promise<void> | undefined;
  private readonly waiters = new Set<() => void>();
  private isQueueEmpty = false;
  private sweptAt = -Infinity;
  private isClosed = false;

  constructor(
    private readonly worker: Worker,
    private readonly records: Records,
    private readonly sender: Sender,
    private readonly now: () => number,
    private readonly report: (error: unknown) => void,
  ) {
    worker.on('error', report);
    worker.on('drained', () => (this.isQueueEmpty = true));
    worker.startStalledCheckTimer().catch(report);
  }

  async claim(limit: number, lease: Lease): Promise<Claim[]> {
    if (Math.abs(this.now() - this.sweptAt) >= SWEEP_MS) await this.sweep();
    const { held } = this;
    if (!held) return [];
    const { job } = held;
    if (job.name === ALARM) {
      // It ends first, or the sweep could not set an alarm for the same time again.
      await within(SWEEP_MS, this.release(job, true));
      await this.sweep();
      return [];
    }
    const { claims, left } = await this.records.claim(String(job.id), limit, lease);
    if (left > 0) return claims;
    void this.release(job, true);
    // Where there is room, or more is likely to follow, the next job is fetched while these commands run.
    if (claims.length < limit || claims.length >= 20) this.fetching ??= this.fetch();
    return claims;
  }

  /** Resolves when a job is at hand, or when it is time to sweep. */
  awaitWork(signal: AbortSignal): Promise<void> {
    if (this.held || signal.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.waiters.delete(wake);
        signal.removeEventListener('abort', wake);
        resolve();
      };
      const timer = setTimeout(wake, SWEEP_MS);
      signal.addEventListener('abort', wake);
      this.waiters.add(wake);
      this.fetching ??= this.fetch();
    });
  }

  async close(): Promise<void> {
    this.isClosed = true;
    const released = this.held && this.release(this.held.job, false);
    await within(200, Promise.resolve(released));
    await this.worker.close(true);
  }

  private async fetch(): Promise<void> {
    do {
      try {
        this.hold(await this.worker.getNextJob(this.token));
      } catch (error) {
        this.report(error);
        await sleep(200, undefined, { ref: false });
      }
    } while (this.waiters.size > 0 && !this.held && !this.isClosed);
    this.fetching = undefined;
  }

  private hold(job: Job | undefined): void {
    if (!job) return;
    this.isQueueEmpty = false;
    // The timer waits for a turn of the event loop, in which a claim that is under way may still end the job.
    this.held = {
      job,
      timer: setTimeout(() => setImmediate(() => void this.release(job, false)), LINGER_MS),
    };
    for (const wake of [...this.waiters]) wake();
  }

  /** If this fails, BullMQ's check for stalled jobs gives the job to a worker again, which does no harm. */
  private async release(job: Job, isDone: boolean): Promise<void> {
    if (this.held?.job !== job) return;
    clearTimeout(this.held.timer);
    this.held = undefined;
    const released = isDone ? job.moveToCompleted(undefined, this.token, false) : job.moveToWait(this.token);
    await released.catch(() => undefined);
  }

  private async sweep(): Promise<void> {
    const now = this.now();
    this.sweptAt = now;
    const { offers, nextTimer } = await this.records.sweep(
      now,
      this.sender.queue.toKey(''),
      this.isQueueEmpty,
    );
    this.sender.send(offers, nextTimer);
  }
}
