import type { JobsOptions, Queue } from 'bullmq';
import type { Offers } from './records.js';

/** A timer gets its job only when it is this near, so one that is cancelled leaves no job behind for months. */
const ALARM_HORIZON_MS = 2500;

export const ALARM = 'alarm';

const TRANSIENT: JobsOptions = { removeOnComplete: true, removeOnFail: true };

/** Tells BullMQ of new work. A job holds nothing but an id, and one that is not sent is made up for by a sweep. */
export class Sender {
  readonly sending = new Set<Promise<unknown>>();

  constructor(
    readonly queue: Queue,
    private readonly now: () => number,
    private readonly report: (error: unknown) => void,
  ) {}

  send(offers: Offers, nextTimer: number): void {
    const jobs: { name: string; data: object; opts: JobsOptions }[] = [];
    for (let at = 0; at < offers.length; at += 2) {
      // BullMQ's priorities run from 1, the first to go, to 2,097,151. Its ids may not be numbers, nor hold a colon.
      jobs.push({
        name: 'handover',
        data: {},
        opts: { ...TRANSIENT, jobId: String(offers[at]), priority: Number(offers[at + 1]) + 1 },
      });
    }
    const delay = Math.max(0, nextTimer - this.now());
    if (delay < ALARM_HORIZON_MS)
      jobs.push({ name: ALARM, data: {}, opts: { ...TRANSIENT, jobId: `a${nextTimer}`, delay } });
    if (jobs.length === 0) return;

    const sent: Promise<unknown> = this.queue
      .addBulk(jobs)
      .catch(this.report)
      .finally(() => this.sending.delete(sent));
    this.sending.add(sent);
  }
}
