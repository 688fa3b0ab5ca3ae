import { setTimeout as sleep } from 'node:timers/promises';
import type { StoredRow } from '../store/contract.js';
import type { Connection } from '../store/connection.js';

const PAGE = 500;

/** Gets the row each time that it may have changed, or `undefined` if it is gone. */
type Observer = (row: StoredRow | undefined) => void;

/** Serves every `wait` and `watch` of a runtime with one subscription and one read for each round. */
export class Watcher {
  private readonly observers = new Map<string, Set<Observer>>();
  private unsubscribe: (() => void) | undefined;
  private isStale = false;
  private isReading = false;

  constructor(private readonly connection: Connection) {}

  /** Gives a function that ends the observation. */
  observe(id: string, observer: Observer): () => void {
    const observers = this.observers.get(id) ?? new Set();
    this.observers.set(id, observers.add(observer));
    this.refresh();
    return () => {
      if (observers.delete(observer) && observers.size === 0) this.observers.delete(id);
      if (this.observers.size > 0) return;
      this.unsubscribe?.();
      this.unsubscribe = undefined;
    };
  }

  close(): void {
    this.observers.clear();
    this.unsubscribe?.();
  }

  private readonly refresh = (): void => {
    this.isStale = true;
    if (!this.isReading) void this.readWhileStale();
  };

  private async readWhileStale(): Promise<void> {
    this.isReading = true;
    for (let hasFailed = false, round = 0; this.isStale && this.observers.size > 0;) {
      this.isStale = false;
      try {
        await this.readAll();
        hasFailed = false;
        // The longer a store keeps changing, and the more there is to read, the less often it is read.
        await sleep(Math.min(++round, 20) + Math.min(this.observers.size / 10, 500));
      } catch (err) {
        if (!hasFailed)
          this.connection.logger.warn({ err }, 'Watched commands cannot be read. Trying again.');
        hasFailed = this.isStale = true;
        await sleep(200);
      }
    }
    this.isReading = false;
  }

  private async readAll(): Promise<void> {
    const store = await this.connection.store();
    if (this.observers.size > 0) this.unsubscribe ??= store.subscribe(this.refresh);
    // Only those who asked before the read get its answer, which may be older than a later question.
    const asked = [...this.observers].map(([id, observers]) => ({ id, observers: [...observers] }));
    for (let from = 0; from < asked.length; from += PAGE) {
      const page = asked.slice(from, from + PAGE);
      const rows = await store.read(page.map(({ id }) => id));
      page.forEach(({ observers }, index) => {
        for (const observer of observers) observer(rows[index]);
      });
    }
  }
}
