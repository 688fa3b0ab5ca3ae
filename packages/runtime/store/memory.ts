import { awaitDue } from './await-due.js';
import type {
  Backend,
  Change,
  Claim,
  Lease,
  ListQuery,
  Progress,
  Row,
  Store,
  StoredRow,
} from './contract.js';
import { Heap } from './heap.js';
import { INBOX_PAGE } from './limits.js';
import { addProgress, NO_PROGRESS } from './progress.js';

interface Entry {
  row: Row;
  readonly sequence: number;
  readonly inbox: string[];
  progress: Progress;
  claims: number;
}

/** A place in a queue. It is void once its entry has another row. */
interface Ticket {
  readonly entry: Entry;
  readonly row: Row;
}

/** The reference for the contract: everything that a store does, with nothing that can fail. */
export class MemoryBackend implements Backend {
  private readonly entries = new Map<string, Entry>();
  private readonly listeners = new Set<() => void>();
  private readonly timers = new Heap<Ticket>((a, b) => Number(a.row.dueAt) < Number(b.row.dueAt));
  private readonly ready = new Heap<Ticket>(
    (a, b) => (a.row.rank - b.row.rank || a.entry.sequence - b.entry.sequence) < 0,
  );
  private sequence = 0;

  connect({ now }: { now: () => number }): Promise<Store> {
    const store: Store = {
      read: (ids) =>
        Promise.resolve(ids.map((id) => this.entries.get(id)).map((entry) => entry && toStored(entry))),
      list: (query) => Promise.resolve(this.list(query)),
      write: (changes) => Promise.resolve(this.write(changes)),
      claim: (limit, lease) => Promise.resolve(this.claim(limit, lease, now())),
      renew: (rows, dueAt) => {
        for (const { id, revision } of rows) {
          const entry = this.entries.get(id);
          if (entry?.row.revision === revision) this.place(entry, { ...entry.row, dueAt });
        }
        return Promise.resolve();
      },
      awaitWork: (signal) => awaitDue(store, () => this.nextDue() - now(), signal),
      subscribe: (listener) => {
        this.listeners.add(listener);
        return () => this.listeners.delete(listener);
      },
      close: () => Promise.resolve(),
    };
    return Promise.resolve(store);
  }

  /** When the next row is due, or Infinity. */
  nextDue(): number {
    return this.peek(this.ready) ? 0 : (this.peek(this.timers)?.row.dueAt ?? Infinity);
  }

  private list({ name, state, rootsOnly, before = Infinity, limit }: ListQuery): StoredRow[] {
    const matches = ({ row, sequence }: Entry): boolean =>
      sequence < before &&
      (rootsOnly ? row.kind === 'root' : row.kind !== 'parcel') &&
      (name ?? row.name) === row.name &&
      (state ?? row.state) === row.state;
    return [...this.entries.values()].filter(matches).slice(-limit).reverse().map(toStored);
  }

  private write(changes: readonly Change[]): boolean[] {
    const applied = changes.map((change) => {
      const holds = change.expect.every(
        ({ id, revision }) => (this.entries.get(id)?.row.revision ?? null) === revision,
      );
      if (holds) this.apply(change);
      return holds;
    });
    for (const listener of [...this.listeners]) listener();
    return applied;
  }

  private apply({ put = [], consume, post = [], tally = [], remove = [] }: Change): void {
    if (consume) this.entries.get(consume.id)?.inbox.splice(0, consume.count);
    for (const row of put) {
      const entry = this.entries.get(row.id) ?? {
        row,
        sequence: ++this.sequence,
        inbox: [],
        progress: NO_PROGRESS,
        claims: 0,
      };
      this.entries.set(row.id, entry);
      entry.claims = 0;
      this.place(entry, { ...row, dueAt: row.listens && entry.inbox.length > 0 ? 0 : row.dueAt });
    }
    for (const { id, message } of post) {
      const entry = this.entries.get(id);
      entry?.inbox.push(message);
      if (entry?.row.listens && entry.row.dueAt !== 0) this.place(entry, { ...entry.row, dueAt: 0 });
    }
    for (const amounts of tally) {
      const entry = this.entries.get(amounts.id);
      if (entry) entry.progress = addProgress(entry.progress, amounts);
    }
    for (const id of remove) this.entries.delete(id);
  }

  private claim(limit: number, { revision, until }: Lease, now: number): Claim[] {
    for (
      let due = this.peek(this.timers);
      due && Number(due.row.dueAt) <= now;
      due = this.peek(this.timers)
    ) {
      this.place(due.entry, { ...due.row, dueAt: 0 });
    }
    const claims: Claim[] = [];
    for (let next = this.peek(this.ready); next && claims.length < limit; next = this.peek(this.ready)) {
      const { entry } = next;
      this.place(entry, { ...entry.row, revision, dueAt: until, listens: false });
      claims.push({ ...toStored(entry), claims: ++entry.claims, inbox: entry.inbox.slice(0, INBOX_PAGE) });
    }
    return claims;
  }

  private place(entry: Entry, row: Row): void {
    entry.row = row;
    if (row.dueAt !== null) (row.dueAt === 0 ? this.ready : this.timers).push({ entry, row });
  }

  private peek(queue: Heap<Ticket>): Ticket | undefined {
    while (queue.top && this.entries.get(queue.top.row.id)?.row !== queue.top.row) queue.pop();
    return queue.top;
  }
}

function toStored({
  row: { id, revision, kind, name, state, body, rank },
  sequence,
  progress,
}: Entry): StoredRow {
  return { id, revision, kind, name, state, body, rank, sequence, progress };
}

/** Keeps commands in this process, until it ends. Runtimes that are given the same one share its commands. */
export function memory(): Backend {
  return new MemoryBackend();
}
