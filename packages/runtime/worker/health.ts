import { setImmediate as breathe } from 'node:timers/promises';
import { recordId } from '../store/records.js';
import { within } from '../support/within.js';
import type { Pool } from './pool.js';

/** How long the backend has to answer. */
const PROBE_MS = 1000;
/** A claim or two may fail over a connection that is being replaced. */
const FAILURES_IN_A_ROW = 3;
/** No row has it. */
const PROBE_ID = recordId('health');

export interface WorkerHealth {
  readonly isReady: boolean;
  /** With `'unreachable'` the backend does not answer. With `'failing'` it does, but the worker's claims keep failing. */
  readonly status: 'starting' | 'ready' | 'unreachable' | 'failing' | 'stopping' | 'stopped';
  /** How many steps the worker is running. */
  readonly running: number;
}

export function toHealth(status: WorkerHealth['status'], running: number): WorkerHealth {
  return { isReady: status === 'ready', status, running };
}

/** What a worker's loop has seen of its backend, and a probe for what an idle or a full one cannot see. */
export class Vitals {
  isStopped = false;
  private hasWorked = false;
  private failures = 0;
  private probing: Promise<boolean> | undefined;

  constructor(private readonly pool: Pool) {}

  noteSuccess(): void {
    this.hasWorked = true;
    this.failures = 0;
  }

  noteFailure(): void {
    this.failures++;
  }

  async check(): Promise<WorkerHealth> {
    const status = this.stage ?? (await this.examine());
    return toHealth(status, this.pool.meter.running);
  }

  /** The status, where the backend has no say in it. */
  private get stage(): WorkerHealth['status'] | undefined {
    if (this.isStopped) return 'stopped';
    if (this.pool.phase !== 'working') return 'stopping';
    return this.hasWorked || this.failures > 0 ? undefined : 'starting';
  }

  private async examine(): Promise<WorkerHealth['status']> {
    // Checks that overlap share a probe, so that they do not pile up before a backend that hangs.
    const hasAnswered = await (this.probing ??= this.probe().finally(() => (this.probing = undefined)));
    // A stop may have begun meanwhile.
    if (this.stage) return this.stage;
    if (!hasAnswered) return 'unreachable';
    if (this.failures >= FAILURES_IN_A_ROW) return 'failing';
    return this.hasWorked ? 'ready' : 'starting';
  }

  private async probe(): Promise<boolean> {
    let hasAnswered = false;
    const read = this.pool.connection.read(PROBE_ID).then(() => (hasAnswered = true));
    await within(PROBE_MS, read).catch(() => undefined);
    // After a step has blocked the event loop, the timer fires ahead of an answer that came in time.
    await breathe();
    return hasAnswered;
  }
}
