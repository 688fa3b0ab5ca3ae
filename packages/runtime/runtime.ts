import type { AnyServiceClass } from 'samu';
import { isQueueName } from '../../plugins/persistence/index.js';
import type { ObservableRuntime, StepObserver } from '../../plugins/runner/index.js';
import { cancel } from './caller/cancel.js';
import { wait, watch } from './caller/follow.js';
import { forClass } from './caller/for-class.js';
import { inspect, type Inspection } from './caller/inspect.js';
import type { TransactionOption } from './caller/join.js';
import { history, resume, signal } from './caller/messages.js';
import { listChildren, listCommands } from './caller/pages.js';
import { retry } from './caller/retry.js';
import { statusOf, type ScheduleStatus } from './caller/schedules.js';
import { stats, type Stats } from './caller/stats.js';
import { start, type StartOptions } from './caller/start.js';
import { steps } from './caller/steps.js';
import { Watcher } from './caller/watcher.js';
import type { RuntimeFor } from './class-types.js';
import { Catalog } from './model/catalog.js';
import { Codecs } from './model/codecs.js';
import type { SagaStep } from './model/saga-steps.js';
import type { HistoryEntry } from './model/history.js';
import { toSnapshot, type Snapshot } from './model/snapshot.js';
import { toTimetables, type Timetable } from './schedules/schedule.js';
import { Connection } from './store/connection.js';
import type { Backend } from './store/contract.js';
import { memory } from './store/memory.js';
import { checkOptions, checkRange, closed, invalid, toTime } from './support/errors.js';
import { consoleLogger, unfailing } from './support/logger.js';
import { prune } from './tree/prune.js';
import type { CancelOptions, ChildFilter, ListFilter, Page, Runtime, RuntimeOptions } from './types.js';
import type { Duty } from './worker/duty.js';
import { toSettings, type WorkOptions } from './worker/options.js';
import { Pool } from './worker/pool.js';
import { Pruner, toAges, type Ages } from './worker/retention.js';
import { Ticker } from './worker/ticker.js';
import { startWorker, type StartedWorker, type StopOptions, type Worker } from './worker/worker.js';

/** Makes a runtime. It connects to its backend when it is first used. */
export function createRuntime(options: RuntimeOptions): Runtime {
  return new StoredRuntime(options, () => Date.now());
}

export class StoredRuntime implements Runtime, ObservableRuntime {
  /** For `samu migrate`. */
  readonly '~backend': Backend;
  protected readonly connection: Connection;
  protected readonly catalog: Catalog;
  private readonly watcher: Watcher;
  private readonly timetables: readonly Timetable[];
  private readonly ages: Ages;
  private readonly workers = new Set<Worker>();
  protected isClosing = false;

  constructor(options: RuntimeOptions, now: () => number) {
    checkOptions('createRuntime', options, [
      'services',
      'backend',
      'logger',
      'codecs',
      'schedules',
      'retention',
    ]);
    const { services, backend = memory(), logger = consoleLogger, schedules = [], retention = {} } = options;
    if (!Array.isArray(services)) throw invalid('createRuntime', "a list of classes as 'services'");
    if (typeof backend.connect !== 'function')
      throw invalid('createRuntime', "a backend, such as sqlite('samu.db')");
    this['~backend'] = backend;
    this.connection = new Connection(backend, { now, logger: unfailing(logger) }, new Codecs(options.codecs));
    this.catalog = new Catalog(services, this.connection.logger);
    this.watcher = new Watcher(this.connection);
    this.timetables = toTimetables(schedules, this.catalog, this.connection.codecs, now());
    this.ages = toAges(retention);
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

  children(id: string, filter: ChildFilter = {}): Promise<Page> {
    return listChildren(this.connection, id, filter);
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

  inspect(id: string): Promise<Inspection> {
    return inspect(this.connection, this.catalog, id);
  }

  stats(): Promise<Stats> {
    return stats(this.connection);
  }

  schedules(): Promise<ScheduleStatus[]> {
    return Promise.all(this.timetables.map((timetable) => statusOf(this.connection, timetable)));
  }

  async pauseQueue(name: string): Promise<void> {
    await this.connection.pauses.set(checkQueue('pauseQueue', name), true);
  }

  async resumeQueue(name: string): Promise<void> {
    await this.connection.pauses.set(checkQueue('resumeQueue', name), false);
  }

  work(options: WorkOptions = {}): StartedWorker {
    const settings = toSettings(options);
    if (this.isClosing) throw closed();
    const worker = startWorker(new Pool(this.connection, this.catalog, settings), [
      ...this.toTickers(),
      ...this.toPruners(),
    ]);
    this.workers.add(worker);
    return {
      ...worker,
      stop: (stopOptions) => worker.stop(stopOptions).then(() => void this.workers.delete(worker)),
    };
  }

  async close(options: StopOptions = {}): Promise<void> {
    this.isClosing = true;
    await Promise.all([...this.workers].map((worker) => worker.stop(options)));
    this.watcher.close();
    await this.connection.close();
  }

  /** For `samu/otel`. */
  '~observe'(observer: StepObserver): () => void {
    this.connection.observers.add(observer);
    return () => void this.connection.observers.delete(observer);
  }

  protected toTickers(): Duty[] {
    return this.timetables.map((timetable) => new Ticker(this.connection, timetable));
  }

  protected toPruners(): Duty[] {
    return this.ages.length > 0 ? [new Pruner(this.connection, this.ages)] : [];
  }
}

function checkQueue(method: string, name: string): string {
  if (isQueueName(name)) return name;
  throw invalid(method, 'the name of a queue');
}
