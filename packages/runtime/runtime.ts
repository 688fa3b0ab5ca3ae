import { setMaxListeners } from 'node:events';
import { memory } from './store/memory.js';
import { Catalog } from './model/catalog.js';
import { consoleLogger, unfailing } from './support/logger.js';
import { cancel, retry, send, start, toSignal, toTime, type StartOptions } from './caller/control.js';
import { checkOptions, checkRange, closed, CommandStateError, invalid } from './support/errors.js';
import { follow } from './caller/follow.js';
import { Connection, toCommand } from './store/connection.js';
import { fromLabel } from './model/ids.js';
import { toHistory, toSnapshot, type HistoryEntry, type Snapshot } from './model/snapshot.js';
import { listChildren, listCommands } from './caller/pages.js';
import { prune } from './caller/prune.js';
import type { ListFilter, Page, PageOptions, Runtime, RuntimeOptions } from './types.js';
import { Watcher } from './caller/watcher.js';
import { Pool } from './worker/pool.js';
import { startWorker, type StopOptions, type Worker, type WorkOptions } from './worker/worker.js';

/** Makes a runtime. It connects to its backend when it is first used. */
export function createRuntime(options: RuntimeOptions): Runtime {
  return new StoredRuntime(options, () => Date.now());
}

export class StoredRuntime implements Runtime {
  protected readonly connection: Connection;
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
      throw invalid('createRuntime', "a backend, such as sqlite('samu.db')");
    this.catalog = new Catalog(services);
    this.connection = new Connection(backend, { now, logger: unfailing(logger) });
    this.watcher = new Watcher(this.connection);
    setMaxListeners(0, this.closing.signal);
  }

  async start(classOrName: unknown, attributes?: unknown, options: StartOptions = {}): Promise<Snapshot> {
    return toSnapshot(await start(this.connection, this.catalog.require(classOrName), attributes, options));
  }

  async get(id: string): Promise<Snapshot | undefined> {
    const row = await this.connection.find(id);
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
      await this.connection.store();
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
    await this.connection.store();
    try {
      yield* follow(this.watcher, id, signal ? [this.closing.signal, signal] : [this.closing.signal]);
    } catch (error) {
      if (!signal?.aborted) throw error;
    }
  }

  list(filter: ListFilter = {}): Promise<Page> {
    return listCommands(this.connection, filter);
  }

  children(id: string, options: PageOptions = {}): Promise<Page> {
    return listChildren(this.connection, id, options);
  }

  async history(id: string): Promise<HistoryEntry[]> {
    return toHistory(toCommand(await this.connection.require(id)).record);
  }

  async resume(id: string): Promise<void> {
    await send(this.connection, await this.connection.require(id), {
      type: 'resume',
      at: this.connection.now(),
    });
  }

  async signal(id: string, name: string, payload?: unknown): Promise<void> {
    const row = await this.connection.require(id);
    await send(
      this.connection,
      row,
      toSignal(this.catalog.named(fromLabel(row.name)), name, payload, this.connection.now()),
    );
  }

  async cancel(id: string): Promise<Snapshot> {
    await cancel(this.connection, id);
    return toSnapshot(await this.connection.require(id));
  }

  async retry(id: string): Promise<Snapshot> {
    await retry(this.connection, id);
    return toSnapshot(await this.connection.require(id));
  }

  async prune(options: { olderThan: number | Date }): Promise<number> {
    checkOptions('prune', options, ['olderThan']);
    return prune(this.connection, toTime('prune', 'olderThan', options.olderThan, this.connection.now(), -1));
  }

  work(options: WorkOptions = {}): Worker {
    checkOptions('work', options, ['concurrency', 'lease']);
    if (this.isClosing) throw closed();
    const concurrency = checkRange('work', 'concurrency', options.concurrency ?? 10, 1);
    const lease = checkRange('work', 'lease', options.lease ?? 30_000, 50);
    const worker = startWorker(new Pool(this.connection, this.catalog, concurrency, lease));
    this.workers.add(worker);
    return { stop: (stopOptions) => worker.stop(stopOptions).then(() => void this.workers.delete(worker)) };
  }

  async close(options: StopOptions = {}): Promise<void> {
    this.isClosing = true;
    await Promise.all([...this.workers].map((worker) => worker.stop(options)));
    this.closing.abort(closed());
    this.watcher.close();
    await this.connection.close();
  }
}
