/** Where a runtime keeps its commands. */
export interface Backend {
  /** Each runtime has a connection of its own. It must refuse a store of a newer format, and not touch it. */
  connect(environment: Environment): Promise<Store>;
  /** The SQL that `samu migrate --print` shows, for a role that may not create the schema itself. */
  schemaSql?(): string;
}

export interface Environment {
  /** The time in milliseconds. A store reads no other clock when it decides what is due. */
  readonly now: () => number;
  readonly logger: Logger;
}

/** The part of pino's interface that Samu uses. */
export interface Logger {
  warn(details: object, message: string): void;
  error(details: object, message: string): void;
}

/**
 * A store keeps rows, each with an inbox and a tally, and hands out those that are due. It decides nothing.
 * What is marked "Level 2" is optional as a whole: a store without `level` may ignore it.
 */
export interface Store {
  readonly level?: 2;
  /** Level 2: it may leave out the ids that follow once the bodies have reached `mostBytes`. */
  read(ids: readonly string[], mostBytes?: number): Promise<(StoredRow | undefined)[]>;
  /** Commands that match, newest first. Fewer than `limit` means that there are no more. */
  list(query: ListQuery): Promise<StoredRow[]>;
  /**
   * Applies each change atomically and in order, durably, and tells for each whether its conditions held.
   * A store that has no room for one of them may apply none, and reject with the `code` `'FULL'`. Each is then sent alone.
   */
  write(changes: readonly Change[]): Promise<boolean[]>;
  /**
   * Takes up to `limit` rows that are due, lowest `rank` first as far as it can. Each gets the lease's
   * revision, stops listening, and is due again at `until`. It may give fewer rows than are due.
   *
   * Level 2: it takes only from the queues that `serves` accepts. Over successive calls, about half of the
   * rows are those that have been due longest. The rest go by `priority`, then `rank`, then time.
   */
  claim(limit: number, lease: Lease, serves?: (queue: string) => boolean): Promise<Claim[]>;
  /** Moves `dueAt` to `until`, for each row that still has the given revision. */
  renew(rows: readonly Condition[], until: number): Promise<void>;
  /** Resolves when `claim` may find something, or when `signal` aborts. Resolving early does no harm. */
  awaitWork(signal: AbortSignal, serves?: (queue: string) => boolean): Promise<void>;
  /**
   * Calls `listener` soon after any connection writes. It gives a function that ends the subscription.
   * Level 2: where it knows them, it passes the ids that were put, tallied or removed, each up to its first dot.
   */
  subscribe(listener: (trees?: readonly string[]) => void): () => void;
  /** Level 2: leases a row as `claim` would, whether it is due, waiting or leased. It does not count as a claim. */
  seize?(id: string, lease: Lease): Promise<void>;
  /** Level 2: a page of a row's messages, from an index on. It is empty only if there are no more. */
  inbox?(id: string, from: number): Promise<string[]>;
  /**
   * Optional at any level: a way into the caller's transaction, which is the given one, or else one that the store
   * knows to be current. It gives `undefined` if there is none.
   */
  join?(transaction: Query | undefined): Joined | undefined;
  /**
   * Optional at level 2, and at a cost that does not grow with the store. A row whose time has passed counts as due.
   * A store that has it also gives the `phase` and `dueAt` of each row that is read, and lists by `queue` and `phase`.
   */
  census?(): Promise<Census>;
  close(): Promise<void>;
}

/**
 * A command has `'ended'` if its state is `'complete'`, `'failed'` or `'cancelled'`. Any other is `'due'` while it may be
 * claimed, `'running'` once it has been claimed or seized, and otherwise has the phase that it was put with.
 */
export type Phase = 'due' | 'running' | 'waiting' | 'heldBack' | 'ended';

/** The commands that agree in all of these. Here and in a list, a queue is known by what comes before its first `~`. */
export interface Group {
  readonly kind: 'root' | 'child';
  readonly name: string;
  readonly state: string;
  readonly queue: string;
  readonly phase: Phase;
}

export interface Census {
  /** Those that are not empty. */
  readonly groups: readonly (Group & { readonly count: number })[];
  /** Since when the oldest due row has been due, for each queue that has one, by its whole name. */
  readonly oldest: readonly { readonly queue: string; readonly since: number }[];
  /** How many commands came into the state `'complete'` or `'failed'`, by the start of each minute of at least the last day. A store with no row at all may forget them. */
  readonly ends: readonly { readonly minute: number; readonly state: string; readonly count: number }[];
}

/** Runs one SQL statement in the caller's transaction, and gives its rows as objects. */
export type Query = (text: string, values: string[]) => PromiseLike<readonly unknown[]>;

/** What `start` and `signal` need. In a caller's transaction, each counts if and only if that commits. */
export interface Joined {
  read(id: string): Promise<StoredRow | undefined>;
  /** Whether it has stored the row, which it does unless one with that id exists. */
  create(row: Row): Promise<boolean>;
  /** Appends a message to a row's inbox, and adds `bytes` to its `unread`. */
  post(id: string, message: string, bytes: number): Promise<void>;
}

/** Every text but `body` is printable ASCII with no space. `body` is well-formed text with no NUL. */
export interface Row {
  readonly id: string;
  /** Replaced at every write and claim, and never used twice. */
  readonly revision: string;
  /** A parcel is no command, and is never listed or counted. It holds children that do not exist yet, or other records of the runtime. */
  readonly kind: 'root' | 'child' | 'parcel';
  readonly name: string;
  readonly state: string;
  readonly body: string;
  /** When the row may be claimed: `0` for at once, and `null` for never. With a past time, it is due since then. */
  readonly dueAt: number | null;
  /** Whether a message in the inbox makes the row due at once. */
  readonly listens: boolean;
  /** From 0 to 1,000,000. */
  readonly rank: number;
  /** Level 2: by default `'default'`. It has no colon or brace, and need not be given back. */
  readonly queue?: string | undefined;
  /** Level 2: from -5 to 5, and by default 0. The highest goes first. It need not be given back. */
  readonly priority?: number | undefined;
  /** For `census`: `'running'` or `'heldBack'`, if the row is that while it is not due. Anything else counts as `'waiting'`. */
  readonly phase?: Phase | undefined;
}

/** How many descendants a command has, and how many of them have ended in each way. */
export interface Progress {
  readonly total: number;
  readonly completed: number;
  readonly failed: number;
  readonly cancelled: number;
}

export interface Tally extends Progress {
  readonly id: string;
  /** Level 2: an amount to add to the row's `unread`. */
  readonly unread?: number | undefined;
}

export interface StoredRow extends Omit<Row, 'dueAt' | 'listens' | 'phase'> {
  /** With `census`. A row whose `dueAt` has passed may still have its earlier phase. Of a due row, `dueAt` is 0. */
  readonly phase?: Phase | undefined;
  readonly dueAt?: number | null | undefined;
  /** Grows with each row that is created, and stays when it is replaced. */
  readonly sequence: number;
  readonly progress: Progress;
  /** Level 2: the bytes of the signals that wait in the inbox, as tallies have added them up. */
  readonly unread?: number | undefined;
}

export interface Claim extends Omit<Row, 'dueAt' | 'listens' | 'phase'> {
  /** How often the row was claimed since it was last written, this time included. */
  readonly claims: number;
  /** The oldest messages: at least one if there is any, and at most 1,000. They stay until consumed. */
  readonly inbox: readonly string[];
  /** Level 2: when the row fell due. */
  readonly dueSince?: number | undefined;
}

export interface Lease {
  readonly revision: string;
  readonly until: number;
}

/** That a row has a revision, or with `null` that there is no such row. */
export interface Condition {
  readonly id: string;
  readonly revision: string | null;
  /** Level 2: in a change, it also holds if the row exists and its state is none of these. */
  readonly orStateOutside?: readonly string[] | undefined;
}

export interface Change {
  /** Unless all of these hold, nothing of the change is applied. */
  readonly expect: readonly Condition[];
  /** Rows to create or replace. A replaced row keeps its inbox and tally. */
  readonly put?: readonly Row[];
  /** Drops the oldest messages of an inbox. It comes only with a `put` of that row. */
  readonly consume?: { readonly id: string; readonly count: number };
  /** Messages to append. One for a row that does not exist is dropped. */
  readonly post?: readonly { readonly id: string; readonly message: string }[];
  /** Amounts to add to the progress of each row that exists. */
  readonly tally?: readonly Tally[];
  /** Rows to delete, with all that belongs to them. */
  readonly remove?: readonly string[];
  /** A store that may send a write twice applies such a change once, and answers `true` both times. */
  readonly receipt?: string;
}

export interface ListQuery {
  readonly name?: string | undefined;
  readonly state?: string | undefined;
  readonly rootsOnly?: boolean | undefined;
  /** These two only with `census`. */
  readonly queue?: string | undefined;
  readonly phase?: Phase | undefined;
  /** Only rows with a lower sequence. */
  readonly before?: number | undefined;
  readonly limit: number;
  /** Level 2: the list may end before its limit once the bodies have reached this size in UTF-8. */
  readonly mostBytes?: number | undefined;
}
