import type * as BullMQ from 'bullmq';
import { DEFAULT_QUEUE } from '../runtime/store/rules.js';
import type { Connections } from './connections.js';
import type { Records } from './records.js';
import type { Client } from './target.js';
import type { Offer } from './wire.js';

/** A timer gets its job only when it is this near, so one that is cancelled leaves no job behind for months. */
const ALARM_HORIZON_MS = 2500;

export const ALARM = 'alarm';

const TRANSIENT: BullMQ.JobsOptions = { removeOnComplete: true, removeOnFail: true };

/** A job is held for milliseconds, so its lock can be short, and a dead worker's job is soon back. */
const TIMING = { lockDuration: 3000, stalledInterval: 2000, maxStalledCount: 1000, drainDelay: 5 };

interface NewJob {
  readonly name: string;
  readonly data: object;
  readonly opts: BullMQ.JobsOptions;
}

/** A store's BullMQ queues. A job holds nothing but an id, and one that is not sent is made up for by a sweep. */
export class Jobs {
  readonly sending = new Set<Promise<unknown>>();
  private readonly queues = new Map<string, BullMQ.Queue>();
  private patient: Client | undefined;

  constructor(
    private readonly bullmq: typeof BullMQ,
    private readonly connections: Connections,
    private readonly records: Records,
    readonly now: () => number,
    readonly report: (error: unknown) => void,
  ) {}

  /** Rejects where BullMQ cannot work with the server. */
  async ready(): Promise<void> {
    await this.connections.send(this.records.client, () => this.queue(DEFAULT_QUEUE).waitUntilReady());
  }

  offer(offers: readonly Offer[]): void {
    const byQueue = new Map<string, NewJob[]>();
    for (const { id, rank, queue } of offers) {
      const jobs = byQueue.get(queue) ?? [];
      // BullMQ's priorities begin at 1, the first to go. Its ids may not be numbers, nor hold a colon.
      jobs.push({ name: 'batch', data: {}, opts: { ...TRANSIENT, jobId: id, priority: rank + 1 } });
      byQueue.set(queue, jobs);
    }
    for (const [queue, jobs] of byQueue) this.send(queue, jobs);
  }

  /** Has one worker of a queue sweep at a time. */
  setAlarm(queue: string, time: number): void {
    const delay = Math.max(0, time - this.now());
    if (delay < ALARM_HORIZON_MS)
      this.send(queue, [{ name: ALARM, data: {}, opts: { ...TRANSIENT, jobId: `a${time}`, delay } }]);
  }

  /** A worker that only takes jobs when it is asked to. */
  openWorker(queue: string): BullMQ.Worker {
    const connection = (this.patient ??= this.connections.open(true));
    const worker = new this.bullmq.Worker(nameOf(queue), null, { ...this.options(connection), ...TIMING });
    worker.on('error', this.report).startStalledCheckTimer().catch(this.report);
    return worker;
  }

  async close(): Promise<void> {
    await Promise.all([...this.queues.values()].map((queue) => queue.close()));
  }

  private send(name: string, jobs: NewJob[]): void {
    const queue = this.queue(name);
    const sent: Promise<unknown> = queue
      .addBulk(jobs)
      .catch(async (error: unknown) => {
        this.report(error);
        // BullMQ asks for the server's version once, and the queue is of no use afterwards if that failed.
        if (this.queues.get(name) === queue) this.queues.delete(name);
        await queue.close().catch(() => undefined);
      })
      .finally(() => this.sending.delete(sent));
    this.sending.add(sent);
  }

  private queue(name: string): BullMQ.Queue {
    let queue = this.queues.get(name);
    if (!queue) {
      queue = new this.bullmq.Queue(nameOf(name), {
        ...this.options(this.records.client),
        streams: { events: { maxLen: 100 } },
      });
      this.queues.set(name, queue.on('error', this.report));
    }
    return queue;
  }

  private options(connection: Client): { connection: Client; prefix: string } {
    return { connection, prefix: `${this.records.base}bull` };
  }
}

/** scripts/shared.ts has the same rule. */
function nameOf(queue: string): string {
  return queue === DEFAULT_QUEUE ? 'jobs' : `jobs.${queue}`;
}
