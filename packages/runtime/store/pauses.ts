import { setTimeout as sleep } from 'node:timers/promises';
import { toLabel } from '../model/ids.js';
import { unsupported } from '../support/errors.js';
import type { Connection } from './connection.js';
import { readRecord, recordId } from './records.js';

/** A worker reads the paused queues again after this long, and begins no step by what it read twice as long ago. */
const REFRESH_MS = 250;

const ID = recordId('paused');

/** Which queues are paused, as one runtime knows it. */
export class Pauses {
  labels: ReadonlySet<string> = new Set();
  /** Called whenever a read has found a paused queue. */
  readonly listeners = new Set<() => void>();
  private readAt = -Infinity;
  private reading: Promise<unknown> | undefined;

  constructor(private readonly connection: Connection) {}

  /** Whether no `pauseQueue` can have resolved that `labels` lacks. */
  get isCurrent(): boolean {
    return !this.connection.isShared || performance.now() - this.readAt < 2 * REFRESH_MS;
  }

  /** It gives a promise only if it has to read. */
  refresh(): Promise<unknown> | undefined {
    if (!this.connection.isShared || performance.now() - this.readAt < REFRESH_MS) return undefined;
    return (this.reading ??= this.read().finally(() => (this.reading = undefined)));
  }

  async read(): Promise<ReadonlySet<string>> {
    const began = performance.now();
    const hasQueues = (await this.connection.store()).level === 2;
    const labels = new Set(hasQueues ? (await readRecord<string[]>(this.connection, ID)).value : []);
    if (began > this.readAt) [this.labels, this.readAt] = [labels, began];
    if (labels.size > 0) for (const listener of this.listeners) listener();
    return labels;
  }

  /** After a pause, it resolves once every worker has to know of that. */
  async set(queue: string, isPaused: boolean): Promise<void> {
    const { connection } = this;
    if ((await connection.store()).level !== 2) throw unsupported('Pausing a queue');
    for (let isWritten = false; !isWritten;) {
      const { value = [], replace } = await readRecord<string[]>(connection, ID);
      const labels = value.filter((label) => label !== toLabel(queue)).concat(isPaused ? toLabel(queue) : []);
      isWritten = await connection.write(replace(labels.length > 0 ? labels : undefined));
    }
    await this.read();
    if (isPaused && this.connection.isShared) await sleep(2 * REFRESH_MS);
  }
}
