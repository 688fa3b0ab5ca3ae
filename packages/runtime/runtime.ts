import type { AnyServiceClass } from 'samu';
import { cancel } from './caller/cancel.js';
import { wait, watch } from './caller/follow.js';
import { forClass } from './caller/for-class.js';
import type { TransactionOption } from './caller/join.js';
import { history, resume, signal } from './caller/messages.js';
import { listChildren, listCommands } from './caller/pages.js';
import { prune } from './caller/prune.js';
import { retry } from './caller/retry.js';
import { start, type StartOptions } from './caller/start.js';
import { steps } from './caller/steps.js';
import { Watcher } from './caller/watcher.js';
import type { RuntimeFor } from './class-types.js';
import { Catalog } from './model/catalog.js';
import { Codecs } from './model/codecs.js';
import type { SagaStep } from './model/saga-steps.js';
import type { HistoryEntry } from './model/history.js';
import { toSnapshot, type Snapshot } from './model/snapshot.js';
import { Connection } from './store/connection.js';
import type { Backend } from './store/contract.js';
import { memory } from './store/memory.js';
import { checkOptions, checkRange, closed, invalid, toTime } from './support/errors.js';
import { consoleLogger, unfailing } from './support/logger.js';
import type { CancelOptions, ListFilter, Page, PageOptions, Runtime, RuntimeOptions } from './types.js';
import { toSettings, type WorkOptions } from './worker/options.js';
import { Pool } from './worker/pool.js';
import { startWorker, type StopOptions, type Worker } from './worker/worker.js';

/** Makes a runtime. It connects to its backend when it is first used. */
export function createRuntime(options: RuntimeOptions): Runtime {
  return new StoredRuntime(options, () => Date.now());
}

export class StoredRuntime implements Runtime {
  /** For `samu migrate`. */
  readonly '~backend': Backend;
  protected readonly connection: Connection;
  protected readonly catalog: Catalog;
  private readonly watcher: Watcher;
  private readonly workers = new Set<Worker>();
  private isClosing = false;

  constructor(options: RuntimeOptions, now: () => number) {
    checkOptions('createRuntime', options, ['services', 'backend', 'logger', 'codecs']);
    const { services, backend = memory(), logger = consoleLogger } = options;
    if (!Array.isArray(services)) throw invalid('createRuntime', "a list of classes as 'services'");
    if (typeof backend.connect !== 'function')
      throw invalid('createRuntime', "a backend, such as sqlite('samu.db')");
    this['~backend'] = backend;
    this.connection = new Connection(backend, { now, logger: unfailing(logger) }, new Codecs(options.codecs));
    this.catalog = new Catalog(services, this.connection.logger);
    this.watcher = new Watcher(this.connection);
  }

  async start(classOrName: unknown, attributes?: unknown, options: StartOptions = {}): Promise<Snapshot> {
    return (await start(this.connection, this.catalog.require(classOrName), attributes, options)).snapshot;
  }

  for<C extends AnyServiceClass>(serviceClass: C): RuntimeFor<C> {
    return forClass(this, this.connection, this.catalog, serviceClass) as never;
  }

  async get(id: string): Promise<Snapshot | undefined> {
    const row = await this.connection.find(id);
    return row && toSnapshot(row, this.connection.codecs);
  }

  async wait(id: string, options: { timeout?: number | undefined } = {}): Promise<Snapshot> {
    checkOptions('wait', options, ['timeout']);
    const { timeout } = options;
    if (timeout !== undefined) checkRange('wait', 'timeout', timeout, 0);
    return wait(this.watcher, this.connection.store(), id, timeout);
  }

  async *watch(
    id: string,
    options: { signal?: AbortSignal | undefined } = {},
  ): AsyncGenerator<Snapshot, void> {
    checkOptions('watch', options, ['signal']);
    await this.connection.store();
    yield* watch(this.watcher, id, options.signal);
  }

  list(filter: ListFilter = {}): Promise<Page> {
    return listCommands(this.connection, filter);
  }

  children(id: string, options: PageOptions = {}): Promise<Page> {
    return listChildren(this.connection, id, options);
  }

  history(id: string): Promise<HistoryEntry[]> {
    return history(this.connection, id);
  }

  steps(id: string): Promise<SagaStep[]> {
    return steps(this.connection, this.catalog, id);
  }

  resume(id: string): Promise<void> {
    return resume(this.connection, id);
  }

  signal(id: string, name: string, payload?: unknown, options: TransactionOption = {}): Promise<void> {
    return signal(this.connection, this.catalog, id, { name, payload }, options);
  }

  async cancel(id: string, options: CancelOptions = {}): Promise<Snapshot> {
    // A bound `cancel` that is given to `map` gets an index here.
    const given: CancelOptions = typeof options === 'number' ? {} : options;
    checkOptions('cancel', given, ['force']);
    const { force = false } = given;
    if (typeof force !== 'boolean') throw invalid('cancel', "true or false as 'force'");
    await cancel(this.connection, id, force);
    return toSnapshot(await this.connection.require(id), this.connection.codecs);
  }

  async retry(id: string): Promise<Snapshot> {
    await retry(this.connection, id);
    return toSnapshot(await this.connection.require(id), this.connection.codecs);
  }

  async prune(options: { olderThan: number | Date }): Promise<number> {
    checkOptions('prune', options, ['olderThan']);
    return prune(this.connection, toTime('prune', 'olderThan', options.olderThan, this.connection.now(), -1));
  }

  work(options: WorkOptions = {}): Worker {
    const settings = toSettings(options);
    if (this.isClosing) throw closed();
    const worker = startWorker(new Pool(this.connection, this.catalog, settings));
    this.workers.add(worker);
    return { stop: (stopOptions) => worker.stop(stopOptions).then(() => void this.workers.delete(worker)) };
  }

  async close(options: StopOptions = {}): Promise<void> {
    this.isClosing = true;
    await Promise.all([...this.workers].map((worker) => worker.stop(options)));
    this.watcher.close();
    await this.connection.close();
  }
}
