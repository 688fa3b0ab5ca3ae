import { randomId } from '../runtime/model/ids.js';
import type { Database } from './database.js';

/** How often whoever waits asks the server, in case no notification comes. */
export const POLL_MS = 100;

/** The log keeps a minute. A subscriber that has not read it for this long is told that anything may have changed. */
const STALE_MS = 30_000;

type Listener = (trees?: readonly string[]) => void;

/** Tells a store's subscribers which trees were written, by any process. */
export class ChangeFeed {
  private readonly listeners = new Set<Listener>();
  private timer: NodeJS.Timeout | undefined;
  private isLooking = false;
  private mustLookAgain = false;
  /** What listeners have been told of: all that this snapshot sees. */
  private seen: { readonly snapshot: string; readonly at: number } | undefined;

  /** @param writer What this store's own entries are known by. It tells of those itself. */
  constructor(
    private readonly database: Database,
    public writer: string,
    private readonly onLook: () => void,
  ) {}

  subscribe(listener: Listener): () => void {
    this.listeners.add(listener);
    if (!this.isLooking) this.timer ??= setTimeout(this.look, 10);
    return () => {
      if (this.listeners.delete(listener) && this.listeners.size === 0) this.rest();
    };
  }

  tell(trees: readonly string[] | undefined): void {
    for (const listener of [...this.listeners]) listener(trees);
  }

  /** Has the entries of this store's writes so far count as another's, since one that failed here may yet commit. */
  disown(): void {
    this.writer = randomId();
  }

  readonly look = (): void => {
    this.rest();
    this.mustLookAgain = this.isLooking;
    if (this.isLooking || this.listeners.size === 0) return;
    this.isLooking = true;
    this.onLook();
    void this.readLog().then((trees) => {
      if (trees?.length !== 0) this.tell(trees);
      this.isLooking = false;
      if (this.listeners.size > 0) this.timer = setTimeout(this.look, this.mustLookAgain ? 0 : POLL_MS);
    });
  };

  close(): void {
    this.listeners.clear();
    this.rest();
  }

  private rest(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private async readLog(): Promise<string[] | undefined> {
    const [before, at] = [this.seen, Date.now()];
    this.seen = undefined;
    try {
      const given = { snapshot: before?.snapshot, writer: this.writer };
      const [snapshot, trees] = await this.database.read<[string, string | null]>('changes_since', given);
      this.seen = { snapshot, at };
      if (given.writer !== this.writer) return undefined;
      if (trees === null || Date.now() - (before?.at ?? 0) > STALE_MS) return undefined;
      return trees === '' ? [] : [...new Set(trees.split(' '))];
    } catch {
      // Listeners then read for themselves, and report what they find.
      return undefined;
    }
  }
}
