import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from '../store/connection.js';
import type { StoredRow } from '../store/contract.js';
import { treeOf } from '../store/rules.js';
import { closed } from '../support/errors.js';

export interface Observer {
  /** Gets the row each time that it may have changed, or `undefined` if it is gone. */
  next(row: StoredRow | undefined): void;
  fail(error: unknown): void;
}

/** What is observed of one tree. */
interface Tree {
  readonly observers: Map<string, Set<Observer>>;
  readonly since: number;
  /** While this runs, a write is only noted. */
  rest?: NodeJS.Timeout | undefined;
  wasWritten?: boolean;
}

/** Serves every `wait` and `watch` of a runtime with one subscription, and reads only the trees that were written. */
export class Watcher {
  private readonly trees = new Map<string, Tree>();
  private readonly staleIds = new Set<string>();
  private readonly staleTrees = new Set<Tree>();
  private unsubscribe: (() => void) | undefined;
  private isReading = false;
  private isClosed = false;

  constructor(readonly connection: Connection) {}

  /** Gives a function that ends the observation. */
  observe(id: string, observer: Observer): () => void {
    if (this.isClosed) throw closed();
    const root = treeOf(id);
    const tree: Tree = this.trees.get(root) ?? { observers: new Map(), since: performance.now() };
    const observers = tree.observers.get(id) ?? new Set();
    tree.observers.set(id, observers.add(observer));
    this.trees.set(root, tree);
    this.staleIds.add(id);
    void this.readWhileStale();
    return () => {
      if (!observers.delete(observer) || observers.size > 0) return;
      tree.observers.delete(id);
      if (tree.observers.size === 0) this.trees.delete(root);
      this.unsubscribeIfIdle();
    };
  }

  close(): void {
    this.isClosed = true;
    const observers = [...this.trees.values()].flatMap((tree) =>
      [...tree.observers.values()].flatMap((each) => [...each]),
    );
    this.trees.clear();
    this.unsubscribeIfIdle();
    const error = closed();
    for (const observer of observers) observer.fail(error);
  }

  private unsubscribeIfIdle(): void {
    if (this.trees.size > 0) return;
    this.unsubscribe?.();
    this.unsubscribe = undefined;
  }

  private readonly onWrite = (trees: Iterable<string> = this.trees.keys()): void => {
    for (const root of trees) {
      const tree = this.trees.get(root);
      if (tree) this.noteWrite(tree);
    }
    void this.readWhileStale();
  };

  /** The longer a tree has been observed, the less a few milliseconds matter, and the less often a busy one is read. */
  private noteWrite(tree: Tree): void {
    tree.wasWritten = tree.rest !== undefined;
    if (tree.wasWritten) return;
    this.staleTrees.add(tree);
    const pause = Math.min((performance.now() - tree.since) / 50, 20);
    if (pause < 1) return;
    tree.rest = setTimeout(() => {
      tree.rest = undefined;
      if (tree.wasWritten) this.noteWrite(tree);
      void this.readWhileStale();
    }, pause);
  }

  private async readWhileStale(): Promise<void> {
    if (this.isReading) return;
    this.isReading = true;
    for (let hasFailed = false; this.staleIds.size + this.staleTrees.size > 0 && this.trees.size > 0;) {
      try {
        this.unsubscribe ??= await this.connection.subscribe(this.onWrite);
        // The more there was to read, the longer until it is read again.
        const pause = Math.min((await this.readStale()) / 100_000, 500);
        if (pause >= 1) await sleep(pause);
        hasFailed = false;
      } catch (err) {
        if (!hasFailed && !this.isClosed)
          this.connection.logger.warn({ err }, 'Watched commands cannot be read. Trying again.');
        hasFailed = true;
        this.onWrite();
        await sleep(200);
      }
    }
    this.isReading = false;
    this.unsubscribeIfIdle();
  }

  /** Gives what the reading cost, where a row counts as a thousand characters besides its own. */
  private async readStale(): Promise<number> {
    for (const tree of this.staleTrees) for (const id of tree.observers.keys()) this.staleIds.add(id);
    // Only those who asked before the read get its answer, which may be older than a later question.
    const asked = [...this.staleIds].map((id) => ({
      id,
      observers: [...(this.trees.get(treeOf(id))?.observers.get(id) ?? [])],
    }));
    this.staleIds.clear();
    this.staleTrees.clear();
    let [index, cost] = [0, 0];
    for await (const rows of this.connection.pages(asked.length, (at) => asked[at]?.id as string)) {
      for (const row of rows) {
        cost += 1000 + (row?.body.length ?? 0);
        for (const observer of asked[index++]?.observers ?? []) observer.next(row);
      }
    }
    return cost;
  }
}
