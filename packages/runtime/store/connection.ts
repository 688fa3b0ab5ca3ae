import { setImmediate as breathe, setTimeout as sleep } from 'node:timers/promises';
import type { StepObserver } from '../../../plugins/runner/index.js';
import type { Command } from '../model/changes.js';
import type { Codecs } from '../model/codecs.js';
import { childId, isId, randomId } from '../model/ids.js';
import { storedChildren } from '../model/record.js';
import { closed, notFound } from '../support/errors.js';
import type { Backend, Change, Environment, ListQuery, Logger, Store, StoredRow } from './contract.js';
import { BATCH_BYTES, PAGE_BYTES } from './limits.js';
import { Pauses } from './pauses.js';
import { bytesOf, isFull } from './rules.js';

/** Past this many rows, a write takes no more changes, so that it does not hold up a store for long. */
const WRITE_ROWS = 500;
const READ_ROWS = 250;

/** How long workers leave a command to a caller that has taken it, before they take it back. */
export const CALLER_LEASE = 5000;

interface Pending {
  readonly change: Change;
  readonly resolve: (isApplied: boolean | Promise<boolean>) => void;
  readonly reject: (error: unknown) => void;
}

/** A runtime's way to its store. It connects on first use, bounds what it reads, and groups the writes of one moment. */
export class Connection {
  readonly now: () => number;
  readonly logger: Logger;
  /** Whether other runtimes may use the store, so that what this one has read may be out of date. */
  isShared = true;
  readonly pauses = new Pauses(this);
  /** Who is told of each step that a worker runs over this connection. */
  readonly observers = new Set<StepObserver>();
  private connecting: Promise<Store> | undefined;
  private readonly pending: Pending[] = [];
  private gathering:
    { readonly ids: string[]; readonly rows: Promise<(StoredRow | undefined)[]> } | undefined;
  private isFlushing = false;
  private isClosed = false;
  private readonly nonce = randomId().slice(0, 12);
  private count = 0;

  constructor(
    private readonly backend: Backend,
    private readonly environment: Environment,
    readonly codecs: Codecs,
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
    return `${this.nonce}${this.count++}`;
  }

  /** One row of any kind. */
  async read(id: string): Promise<StoredRow | undefined> {
    return (await (await this.store()).read([id]))[0];
  }

  /** As `read`, in one call with the others of this moment. */
  gather(id: string): Promise<StoredRow | undefined> {
    if (!this.gathering) {
      const ids: string[] = [];
      const rows = Promise.resolve().then(async () => {
        this.gathering = undefined;
        return (await this.store()).read(ids);
      });
      this.gathering = { ids, rows };
    }
    const index = this.gathering.ids.push(id) - 1;
    return this.gathering.rows.then((rows) => rows[index]);
  }

  /** The rows of a command's children that may still be stored, from the index `from` and before `end`. */
  children(
    { id, record }: Pick<Command, 'id' | 'record'>,
    from?: number,
    end?: number,
  ): AsyncGenerator<(StoredRow | undefined)[], void> {
    const stored = storedChildren(record.children, from, end);
    return this.pages(stored.length, (offset) => childId(id, stored.indexAt(offset)));
  }

  /** The command with an id that a user gave. */
  async find(id: string): Promise<StoredRow | undefined> {
    await this.store();
    return isId(id) ? this.read(id) : undefined;
  }

  async require(id: string): Promise<StoredRow> {
    const row = await this.find(id);
    if (!row) throw notFound(id);
    return row;
  }

  /** The rows of `count` ids, in pages of bounded size. A missing row is `undefined`. */
  async *pages(
    count: number,
    idAt: (index: number) => string,
  ): AsyncGenerator<(StoredRow | undefined)[], void> {
    for (let from = 0; from < count;) {
      const ids = Array.from({ length: Math.min(READ_ROWS, count - from) }, (_, offset) =>
        idAt(from + offset),
      );
      const rows = await (await this.store()).read(ids, BATCH_BYTES);
      from += rows.length;
      yield rows;
    }
  }

  /** Up to `limit` commands, or fewer if they are large, and where to go on if there may be more. */
  async list(query: ListQuery): Promise<{ rows: StoredRow[]; next: number | undefined }> {
    const found = await (
      await this.store()
    ).list({ ...query, limit: query.limit + 1, mostBytes: PAGE_BYTES });
    const rows = found.slice(0, query.limit);
    const mayBeMore = found.length > query.limit || bytesOf(found) >= PAGE_BYTES;
    return { rows, next: mayBeMore ? rows.at(-1)?.sequence : undefined };
  }

  /**
   * Reads a row again after a write of it was refused. A busy worker could win that race for ever, so the row is
   * first taken from it, where the store can do that. The caller then has to write it, changed or not.
   */
  async seize(id: string): Promise<StoredRow | undefined> {
    // Two callers would otherwise take it from each other in step.
    await sleep(Math.random() * 10);
    await (
      await this.store()
    ).seize?.(id, { revision: this.newRevision(), until: this.now() + CALLER_LEASE });
    return this.read(id);
  }

  /** Calls `listener` after writes, with the trees that they touched, or with nothing if that may be any. */
  async subscribe(listener: (trees: readonly string[] | undefined) => void): Promise<() => void> {
    const store = await this.store();
    return store.subscribe((trees) => {
      listener(store.level === 2 ? trees : undefined);
    });
  }

  /** Whether the change is in the store. One that was refused because it had been applied already is. */
  write(change: Change): Promise<boolean> {
    return new Promise((resolve, reject) => {
      this.pending.push({ change, resolve, reject });
      if (!this.isFlushing) void this.flush();
    });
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
    this.isFlushing = true;
    while (this.pending.length > 0) {
      // Two turns of the event loop let a worker's next claim go first, so that it runs while the store writes.
      await breathe();
      await breathe();
      const group = this.pending.splice(0, groupLength(this.pending));
      try {
        await this.send(group);
      } catch (error) {
        // Those behind would each wait for the same failure in turn.
        for (const { reject } of [...group, ...this.pending.splice(0)]) reject(error);
      }
    }
    this.isFlushing = false;
  }

  private async send(group: readonly Pending[]): Promise<void> {
    try {
      const applied = await (await this.store()).write(group.map(({ change }) => change));
      group.forEach(({ change, resolve }, index) => {
        resolve(applied[index] === true || this.wasApplied(change));
      });
    } catch (error) {
      if (!isFull(error)) throw error;
      // What would make room must not fail together with what needs it.
      if (group.length === 1) group[0]?.reject(error);
      else for (const each of group) await this.send([each]);
    }
  }

  private async wasApplied({ put: [first] = [] }: Change): Promise<boolean> {
    return first !== undefined && (await this.gather(first.id))?.revision === first.revision;
  }
}

function groupLength(pending: readonly Pending[]): number {
  let rows = 0;
  let chars = 0;
  const last = pending.findIndex(({ change: { put = [], post = [], remove = [] } }) => {
    rows += Math.max(1, put.length + remove.length);
    for (const { body } of put) chars += body.length;
    for (const { message } of post) chars += message.length;
    return rows >= WRITE_ROWS || chars >= BATCH_BYTES;
  });
  return last < 0 ? pending.length : last + 1;
}
