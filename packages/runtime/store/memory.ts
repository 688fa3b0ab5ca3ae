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
import { DueRows } from './due-rows.js';
import { Groups, type Member } from './groups.js';
import { INBOX_PAGE } from './limits.js';
import { addProgress, holds, NO_PROGRESS, servesAll, treesOf, type Serves } from './rules.js';

interface Entry extends Member {
  row: Row;
  readonly inbox: string[];
  progress: Progress;
  unread: number;
  claims: number;
}

/** The reference for the contract: everything that a store does, with nothing that can fail. */
export class MemoryBackend implements Backend {
  private readonly entries = new Map<string, Entry>();
  private readonly listeners = new Set<(trees: readonly string[]) => void>();
  private sequence = 0;
  private readonly groups = new Groups<Entry>();
  readonly due = new DueRows(
    (row) => this.entries.get(row.id)?.row === row,
    (row, now) => this.groups.move(this.entries.get(row.id) as Entry, row, true, now),
  );

  connect({ now }: { now: () => number }): Promise<Store> {
    const store: Store = {
      level: 2,
      read: (ids) =>
        Promise.resolve(ids.map((id) => this.entries.get(id)).map((entry) => entry && toStored(entry))),
      list: (query) => Promise.resolve(this.list(query, now())),
      write: (changes) => Promise.resolve(this.write(changes, now())),
      claim: (limit, lease, serves = servesAll) => Promise.resolve(this.claim(limit, lease, serves, now())),
      renew: (rows, dueAt) => {
        for (const { id, revision } of rows) {
          const entry = this.entries.get(id);
          if (entry?.row.revision === revision) this.place(entry, { ...entry.row, dueAt }, now());
        }
        return Promise.resolve();
      },
      awaitWork: (signal, serves = servesAll) =>
        awaitDue(store, () => this.due.nextDue(serves) - now(), signal),
      subscribe: (listener) => {
        this.listeners.add(listener);
        return () => this.listeners.delete(listener);
      },
      seize: (id, lease) => {
        const entry = this.entries.get(id);
        if (entry) this.lease(entry, lease, now());
        return Promise.resolve();
      },
      inbox: (id, from) => Promise.resolve(this.entries.get(id)?.inbox.slice(from, from + INBOX_PAGE) ?? []),
      census: () => {
        this.due.releaseTimers(now());
        return Promise.resolve({ ...this.groups.count(), oldest: this.due.oldest() });
      },
      close: () => Promise.resolve(),
    };
    return Promise.resolve(store);
  }

  private list(query: ListQuery, now: number): StoredRow[] {
    if (query.phase) this.due.releaseTimers(now);
    return this.groups.list(query).map(toStored);
  }

  private write(changes: readonly Change[], now: number): boolean[] {
    const applied = changes.map((change) => {
      const applies = change.expect.every((condition) =>
        holds(condition, this.entries.get(condition.id)?.row),
      );
      if (applies) this.apply(change, now);
      return applies;
    });
    const trees = treesOf(changes);
    for (const listener of [...this.listeners]) listener(trees);
    return applied;
  }

  private apply({ put = [], consume, post = [], tally = [], remove = [] }: Change, now: number): void {
    if (consume) this.entries.get(consume.id)?.inbox.splice(0, consume.count);
    for (const row of put) {
      const entry = this.entries.get(row.id) ?? {
        row,
        sequence: ++this.sequence,
        inbox: [],
        progress: NO_PROGRESS,
        unread: 0,
        claims: 0,
      };
      this.entries.set(row.id, entry);
      entry.claims = 0;
      this.place(entry, { ...row }, now);
      this.wake(entry, now);
    }
    for (const { id, message } of post) {
      const entry = this.entries.get(id);
      if (entry?.inbox.push(message)) this.wake(entry, now);
    }
    for (const amounts of tally) {
      const entry = this.entries.get(amounts.id);
      if (!entry) continue;
      entry.progress = addProgress(entry.progress, amounts);
      entry.unread += amounts.unread ?? 0;
    }
    for (const id of remove) {
      const entry = this.entries.get(id);
      if (entry) this.groups.remove(entry);
      this.entries.delete(id);
    }
  }

  /** A row that is due already keeps its place. */
  private wake(entry: Entry, now: number): void {
    const { row, inbox } = entry;
    if (row.listens && inbox.length > 0 && (row.dueAt ?? Infinity) > now)
      this.place(entry, { ...row, dueAt: 0 }, now);
  }

  private claim(limit: number, lease: Lease, serves: Serves, now: number): Claim[] {
    const claims: Claim[] = [];
    while (claims.length < limit) {
      const place = this.due.next(serves, now);
      if (!place) break;
      const entry = this.entries.get(place.row.id) as Entry;
      this.lease(entry, lease, now);
      const inbox = entry.inbox.slice(0, INBOX_PAGE);
      claims.push({ ...toStored(entry), claims: ++entry.claims, inbox, dueSince: place.since });
    }
    return claims;
  }

  private lease(entry: Entry, { revision, until }: Lease, now: number): void {
    this.place(entry, { ...entry.row, revision, dueAt: until, listens: false, phase: 'running' }, now);
  }

  private place(entry: Entry, row: Row, now: number): void {
    entry.row = row;
    this.due.add(row, now);
    this.groups.move(entry, row, row.dueAt !== null && row.dueAt <= now, now);
  }
}

function toStored({ row, sequence, progress, unread, group }: Entry): StoredRow {
  const { id, revision, kind, name, state, body, rank } = row;
  const [phase, dueAt] = [group?.phase, group?.phase === 'due' ? 0 : row.dueAt];
  return { id, revision, kind, name, state, body, rank, sequence, progress, unread, phase, dueAt };
}

/** Keeps commands in this process, until it ends. Runtimes that are given the same one share its commands. */
export function memory(): Backend {
  return new MemoryBackend();
}
