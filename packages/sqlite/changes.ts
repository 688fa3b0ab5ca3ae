import type { Database } from './database.js';
import * as sql from './statements.js';

/** How often a connection with listeners asks whether another process has written. */
const POLL_MS = 50;

/** How many writes the log keeps. A subscriber that falls further behind is told that anything may have changed. */
const LOG_LENGTH = 1000;

type Listener = (trees?: readonly string[]) => void;

/** The feeds of this process, by file. They tell each other of a write at once. */
const neighbours = new Map<string, Set<ChangeFeed>>();

/** Tells a connection's subscribers which trees were written, by any process. */
export class ChangeFeed {
  private readonly listeners = new Set<Listener>();
  private poller: NodeJS.Timeout | undefined;
  private dataVersion: unknown;
  /** The latest entry that this connection has committed. */
  private ownPosition = 0;
  /** The last entry of the log that listeners have been told of, if that is known. */
  private position: number | undefined;

  constructor(
    private readonly database: Database,
    private readonly file: string,
  ) {
    neighbours.set(file, (neighbours.get(file) ?? new Set()).add(this));
  }

  /** Runs in the transaction of a write, and gives the position of its entry. */
  log(trees: readonly string[]): number {
    const position = this.database.run(sql.LOG_CHANGE, { trees: trees.join(' ') });
    if (position % 100 === 0) this.database.run(sql.TRIM_CHANGES, { position: position - LOG_LENGTH });
    return position;
  }

  announce(trees: readonly string[], position: number): void {
    this.ownPosition = position;
    for (const feed of neighbours.get(this.file) ?? []) feed.notify(trees);
  }

  subscribe(listener: Listener): () => void {
    this.listeners.add(listener);
    if (!this.poller) {
      this.position = this.lastPosition();
      this.poller = setInterval(this.poll, POLL_MS);
    }
    return () => this.listeners.delete(listener);
  }

  close(): void {
    clearInterval(this.poller);
    const feeds = neighbours.get(this.file);
    if (feeds?.delete(this) && feeds.size === 0) neighbours.delete(this.file);
  }

  private readonly poll = (): void => {
    if (this.listeners.size === 0) {
      clearInterval(this.poller);
      this.poller = undefined;
      return;
    }
    try {
      const before = this.dataVersion;
      this.dataVersion = this.database.query(sql.DATA_VERSION);
      if (this.dataVersion !== before) this.notify(this.readLog());
      // Only this connection has written since the last look, and it has announced that.
      else if (this.position !== undefined) this.position = Math.max(this.position, this.ownPosition);
    } catch {
      // Listeners then read for themselves, and report what they find.
      this.dataVersion = undefined;
      this.notify(undefined);
    }
  };

  private readLog(): string[] | undefined {
    const trees: string[] = [];
    while (this.position !== undefined) {
      const { position } = this;
      const [first, last, entries] = this.database.query(sql.READ_CHANGES, { position }) as [
        number | null,
        number,
        string[],
      ];
      if (first === null) return trees;
      this.position = first === position + 1 ? last : undefined;
      for (const entry of entries) for (const tree of entry.split(' ')) trees.push(tree);
    }
    this.position = this.lastPosition();
    return undefined;
  }

  private lastPosition(): number | undefined {
    try {
      return this.database.query(sql.LAST_CHANGE) as number;
    } catch {
      return undefined;
    }
  }

  private notify(trees: readonly string[] | undefined): void {
    for (const listener of [...this.listeners]) listener(trees);
  }
}
