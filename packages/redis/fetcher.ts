import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Job, Worker } from 'bullmq';
import { within } from '../runtime/support/within.js';
import type { Jobs } from './jobs.js';

/** How long a worker keeps a job whose commands it has no room for, before another may have it. */
const LINGER_MS = 25;

/** Takes the jobs of one queue from BullMQ, one at a time and only when asked to. */
export class Fetcher {
  /** The job in hand. */
  job: Job | undefined;
  /** Called when a job is in hand. For as long as there is one of these, fetching goes on. */
  readonly waiters = new Set<() => void>();
  private readonly token = randomUUID();
  private readonly worker: Worker;
  private timer: NodeJS.Timeout | undefined;
  private isFetching = false;
  private isClosed = false;

  constructor(
    private readonly jobs: Jobs,
    queue: string,
  ) {
    this.worker = jobs.openWorker(queue);
  }

  fetch(): void {
    if (!this.isFetching && !this.job) void this.fetchWhileAwaited();
  }

  /** If this fails, BullMQ's check for stalled jobs gives the job to a worker again, which does no harm. */
  async release(job: Job, isDone: boolean): Promise<void> {
    if (this.job !== job) return;
    clearTimeout(this.timer);
    this.job = undefined;
    const released = isDone ? job.moveToCompleted(undefined, this.token, false) : this.giveBack(job);
    await released.catch(() => undefined);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    if (this.job) await within(200, this.release(this.job, false));
    await this.worker.close(true);
  }

  /** Moving a prioritized job back wakes no idle worker. Setting its priority again does. */
  private async giveBack(job: Job): Promise<void> {
    await job.moveToWait(this.token);
    if (job.opts.priority) await job.changePriority({ priority: job.opts.priority });
  }

  private async fetchWhileAwaited(): Promise<void> {
    this.isFetching = true;
    do {
      try {
        this.job = await this.worker.getNextJob(this.token);
      } catch (error) {
        this.jobs.report(error);
        await sleep(200, undefined, { ref: false });
      }
    } while (this.waiters.size > 0 && !this.job && !this.isClosed);
    this.isFetching = false;
    const { job } = this;
    if (!job) return;
    // The timer waits for a turn of the event loop, in which a claim that is under way may still end the job.
    this.timer = setTimeout(() => setImmediate(() => void this.release(job, false)), LINGER_MS);
    for (const wake of [...this.waiters]) wake();
  }
}
