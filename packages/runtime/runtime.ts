import { setMaxListeners } from 'node:events';
import { memory } from './backend/memory.js';
import { Catalog } from './catalog.js';
import { consoleLogger } from './console-logger.js';
import { cancel, retry, send, start, toSignal, toTime, type StartOptions } from './control.js';
import { checkOptions, checkRange, closed, CommandStateError, invalid } from './errors.js';
import { follow } from './follow.js';
import { Ledger, toCommand } from './ledger.js';
import { fromLabel } from './model/ids.js';
import { toHistory, toSnapshot, type HistoryEntry, type Snapshot } from './model/snapshot.js';
import { listChildren, listCommands } from './pages.js';
import { prune } from './prune.js';
import type { ListFilter, Page, PageOptions, Runtime, RuntimeOptions } from './types.js';
import { Watcher } from './watcher.js';
import { Crew } from './work/crew.js';
import { startWorker, type StopOptions, type Worker, type WorkOptions } from './work/worker.js';

/** Makes a runtime. It connects to its backend when it is first used. */
export function createRuntime(options: RuntimeOptions): Runtime {
  return new StoredRuntime(options, () => Date.now());
}

export class StoredRuntime implements Runtime {
  protected readonly ledger: Ledger;
  protected readonly catalog: Catalog;
  private readonly watcher: Watcher;
  private readonly workers = new Set<Worker>();
  private readonly closing = new AbortController();
  private isClosing = false;

  constructor(options: RuntimeOptions, now: () => number) {
    checkOptions('createRuntime', options, ['services', 'backend', 'logger']);
    const { services, backend = memory(), logger = consoleLogger } = options;
    if (!Array.isArray(services)) throw invalid('createRuntime', "a list of classes as 'services'");
    if (typeof backend.connect !== 'function')
      throw invalid('createRuntime', "a backend, such as sqlite('app.db')");
    this.catalog = new Catalog(services);
    this.ledger = new Ledger(backend, { now, logger });
    this.watcher = new Watcher(this.ledger);
    setMaxListeners(0, this.closing.signal);
  }

  async start(classOrName: unknown, attributes?: unknown, options: StartOptions = {}): Promise<Snapshot> {
    return toSnapshot(await start(this.ledger, this.catalog.require(classOrName), attributes, options));
  }

  async get(id: string): Promise<Snapshot | undefined> {
    const row = await this.ledger.find(id);
    return row && toSnapshot(row);
  }

  async wait(id: string, options: { timeout?: number | undefined } = {}): Promise<Snapshot> {
    checkOptions('wait', options, ['timeout']);
    const { timeout } = options;
    const limit = new AbortController();
    const expire = (): void => {
      limit.abort(
        new CommandStateError('TIMED_OUT', `The command ${id} did not end within ${String(timeout)} ms.`),
      );
    };
    const timer =
      timeout === undefined ? undefined : setTimeout(expire, checkRange('wait', 'timeout', timeout, 0));
    try {
      // A backend that cannot be opened is an error here, where a connection that drops later is waited out.
      await this.ledger.store();
      let last: Snapshot | undefined;
      for await (last of follow(this.watcher, id, [this.closing.signal, limit.signal]));
      return last as Snapshot;
    } finally {
      clearTimeout(timer);
    }
  }

  async *watch(
    id: string,
    options: { signal?: AbortSignal | undefined } = {},
  ): AsyncGenerator<Snapshot, void> {
    checkOptions('watch', options, ['signal']);
    const { signal } = options;
    await this.ledger.store();
    try {
      yield* follow(this.watcher, id, signal ? [this.closing.signal, signal] : [this.closing.signal]);
    } catch (error) {
      if (!signal?.aborted) throw error;
    }
  }

  list(filter: ListFilter = {}): Promise<Page> {
    return listCommands(this.ledger, filter);
  }

  children(id: string, options: PageOptions = {}): Promise<Page> {
    return listChildren(this.ledger, id, options);
  }

  async history(id: string): Promise<HistoryEntry[]> {
    return toHistory(toCommand(await this.ledger.require(id)).record);
  }

  async resume(id: string): Promise<void> {
    await send(this.ledger, await this.ledger.require(id), { type: 'resume', at: this.ledger.now() });
  }

  async signal(id: string, name: string, payload?: unknown): Promise<void> {
    const row = await this.ledger.require(id);
    await send(
      this.ledger,
      row,
      toSignal(this.catalog.named(fromLabel(row.name)), name, payload, this.ledger.now()),
    );
  }

  async cancel(id: string): Promise<Snapshot> {
    await cancel(this.ledger, id);
    return toSnapshot(await this.ledger.require(id));
  }

  async retry(id: string): Promise<Snapshot> {
    await retry(this.ledger, id);
    return toSnapshot(await this.ledger.require(id));
  }

  async prune(options: { olderThan: number | Date }): Promise<number> {
    checkOptions('prune', options, ['olderThan']);
    return prune(this.ledger, toTime('prune', 'olderThan', options.olderThan, this.ledger.now(), -1));
  }

  work(options: WorkOptions = {}): Worker {
    checkOptions('work', options, ['concurrency', 'lease']);
    if (this.isClosing) throw closed();
    const concurrency = checkRange('work', 'concurrency', options.concurrency ?? 10, 1);
    const lease = checkRange('work', 'lease', options.lease ?? 30_000, 50);
    const worker = startWorker(new Crew(this.ledger, this.catalog, concurrency, lease));
    this.workers.add(worker);
    return { stop: (stopOptions) => worker.stop(stopOptions).then(() => void this.workers.delete(worker)) };
  }

  async close(options: StopOptions = {}): Promise<void> {
    this.isClosing = true;
    await Promise.all([...this.workers].map((worker) => worker.stop(options)));
    this.closing.abort(closed());
    this.watcher.close();
    await this.ledger.close();
  }
}
