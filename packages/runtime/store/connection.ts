import type { Backend, Change, Environment, Logger, Row, Store, StoredRow } from './contract.js';
import { BATCH_CHARS } from './limits.js';
import { closed, notFound } from '../support/errors.js';
import type { Command } from '../model/changes.js';
import { isId, randomId } from '../model/ids.js';
import { parseRecord } from '../model/record.js';
import { damaged } from '../model/snapshot.js';

/** Past this many rows, a batch takes no more changes, so that no write holds up a store for long. */
const BATCH_ROWS = 500;

interface Pending {
  readonly change: Change;
  readonly resolve: (isApplied: boolean) => void;
  readonly reject: (error: unknown) => void;
}

/** A runtime's way to its store. It connects on first use, and groups the writes of one moment. */
export class Connection {
  readonly now: () => number;
  readonly logger: Logger;
  private connecting: Promise<Store> | undefined;
  private pending: Pending[] = [];
  private flushing: Promise<void> | undefined;
  private isClosed = false;
  private readonly nonce = randomId().slice(0, 12);
  private count = 0;

  constructor(
    private readonly backend: Backend,
    private readonly environment: Environment,
  ) {
    ({ now: this.now, logger: this.logger } = environment);
  }

  /** A failed connection is tried again by the next call. */
  store(): Promise<Store> {
    if (this.isClosed) return Promise.reject(closed());
    return (this.connecting ??= this.connect().catch((error: unknown) => {
      this.connecting = undefined;
      throw error;
    }));
  }

  newRevision(): string {
    return `${this.nonce}${(this.count++).toString(36)}`;
  }

  async read(ids: readonly string[]): Promise<(StoredRow | undefined)[]> {
    return (await this.store()).read(ids);
  }

  async find(id: string): Promise<StoredRow | undefined> {
    const store = await this.store();
    return isId(id) ? (await store.read([id]))[0] : undefined;
  }

  async require(id: string): Promise<StoredRow> {
    const row = await this.find(id);
    if (!row) throw notFound(id);
    return row;
  }

  /** Whether the change is in the store. One that was refused because it had been applied already is. */
  async write(change: Change): Promise<boolean> {
    const isApplied = await new Promise<boolean>((resolve, reject) => {
      this.pending.push({ change, resolve, reject });
      this.flushing ??= this.flush();
    });
    const first = change.put?.[0];
    return (
      isApplied || (first !== undefined && (await this.read([first.id]))[0]?.revision === first.revision)
    );
  }

  async close(): Promise<void> {
    const { connecting } = this;
    this.isClosed = true;
    await (await connecting?.catch(() => undefined))?.close();
  }

  private async connect(): Promise<Store> {
    return this.backend.connect(this.environment);
  }

  private async flush(): Promise<void> {
    while (this.pending.length > 0) {
      // Two turns of the event loop let a worker's next claim go first, so that it runs while the store writes.
      await new Promise(setImmediate);
      await new Promise(setImmediate);
      const batch = this.pending.splice(0, batchLength(this.pending));
      try {
        const applied = await (await this.store()).write(batch.map(({ change }) => change));
        batch.forEach(({ resolve }, index) => {
          resolve(applied[index] === true);
        });
      } catch (error) {
        // Those behind would each wait for the same failure in turn.
        for (const { reject } of [...batch, ...this.pending.splice(0)]) reject(error);
      }
    }
    this.flushing = undefined;
  }
}

function batchLength(pending: readonly Pending[]): number {
  let rows = 0;
  let chars = 0;
  const last = pending.findIndex(({ change: { put = [], post = [], remove = [] } }) => {
    rows += Math.max(1, put.length + remove.length);
    for (const { body } of put) chars += body.length;
    for (const { message } of post) chars += message.length;
    return rows >= BATCH_ROWS || chars >= BATCH_CHARS;
  });
  return last < 0 ? pending.length : last + 1;
}

export function toCommand({
  id,
  revision,
  rank,
  body,
}: Pick<Row, 'id' | 'revision' | 'rank' | 'body'>): Command {
  return { id, revision, rank, record: parseRecord(body) ?? damaged(id) };
}
