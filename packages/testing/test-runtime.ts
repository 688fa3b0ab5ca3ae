import { MemoryBackend } from '../runtime/store/memory.js';
import { checkOptions, checkRange, CommandStateError, invalid, toTime } from '../runtime/support/errors.js';
import type { Runtime, RuntimeOptions, Snapshot, StartedWorker, WorkOptions } from '../runtime/index.js';
import { isEnded } from '../runtime/model/record.js';
import { StoredRuntime } from '../runtime/runtime.js';
import { toHealth } from '../runtime/worker/health.js';
import { toSettings } from '../runtime/worker/options.js';
import { Pool } from '../runtime/worker/pool.js';

/** A command that loops for ever must not hang a test. */
const MOST_ROUNDS = 50_000;

const NEVER = new AbortController().signal;

export interface TestRuntimeOptions extends Omit<RuntimeOptions, 'backend'> {
  /** Where the clock starts. The default is the real time. */
  readonly now?: Date | undefined;
}

/** A runtime in memory whose clock only moves when told to, and whose steps only run in `advance` and `wait`. */
export interface TestRuntime extends Runtime {
  readonly now: Date;
  /** Runs every step that is due now, or falls due in some milliseconds or by a time, each at its own time. */
  advance(by?: number | Date): Promise<void>;
  /** Moves the clock on until the command ends. It rejects if nothing is left to run, or at `timeout` on that clock. */
  wait(id: string, options?: { timeout?: number | undefined }): Promise<Snapshot>;
}

export function createTestRuntime(options: TestRuntimeOptions): TestRuntime {
  checkOptions('createTestRuntime', options, [
    'services',
    'logger',
    'codecs',
    'schedules',
    'retention',
    'now',
  ]);
  const { now = new Date(), ...rest } = options;
  return new ManualRuntime(rest, new MemoryBackend(), {
    time: toTime('createTestRuntime', 'now', now, 0, 1),
  });
}

class ManualRuntime extends StoredRuntime implements TestRuntime {
  private pool = this.toPool();
  private readonly tickers = this.toTickers();

  constructor(
    options: RuntimeOptions,
    private readonly backend: MemoryBackend,
    private readonly clock: { time: number },
  ) {
    super({ ...options, backend }, () => clock.time);
    this.connection.isShared = false;
  }

  get now(): Date {
    return new Date(this.clock.time);
  }

  async advance(by: number | Date = 0): Promise<void> {
    const until = toTime('advance', 'by', by, this.clock.time, 1);
    if (until < this.clock.time) throw invalid('advance', 'no time in the past');
    await this.runUntil(until, () => Promise.resolve(false));
    this.clock.time = until;
    // Retention has a round every minute. One at the end stands for all, or a year would take too long.
    for (const pruner of this.toPruners()) await pruner.run(NEVER);
  }

  override async wait(id: string, options: { timeout?: number | undefined } = {}): Promise<Snapshot> {
    checkOptions('wait', options, ['timeout']);
    const hasEnded = async (): Promise<boolean> => isEnded((await this.connection.require(id)).state);
    const { timeout } = options;
    const until =
      timeout === undefined
        ? Number.MAX_SAFE_INTEGER
        : this.clock.time + checkRange('wait', 'timeout', timeout, 0, Number.MAX_SAFE_INTEGER);
    await this.runUntil(until, hasEnded);
    if (await hasEnded()) return super.wait(id);
    const { state } = (await this.get(id)) as Snapshot;
    if (timeout !== undefined) this.clock.time = until;
    const why = timeout === undefined ? 'and nothing else is due' : `after ${timeout} ms`;
    throw new CommandStateError('TIMED_OUT', `The command ${id} still waits in '${state}', ${why}.`);
  }

  /** There is nothing to start, so code that starts a worker runs unchanged in a test. Its `around` applies from then on. */
  override work({ around }: WorkOptions = {}): StartedWorker {
    if (around) this.pool = this.toPool(around);
    let isStopped = false;
    return {
      stop() {
        isStopped = true;
        return Promise.resolve();
      },
      health: () =>
        Promise.resolve(
          isStopped || this.isClosing ? toHealth('stopped', 0) : toHealth('ready', this.pool.meter.running),
        ),
    };
  }

  private toPool(around?: WorkOptions['around']): Pool {
    return new Pool(this.connection, this.catalog, {
      ...toSettings({ concurrency: 100, around }),
      random: () => 0,
    });
  }

  /** Runs what is due, and moves the clock from one timer to the next, unless `isDone`. */
  private async runUntil(until: number, isDone: () => Promise<boolean>): Promise<void> {
    for (let round = 0; round < MOST_ROUNDS; round++) {
      const work = this.backend.due.nextDue(this.pool.serves);
      const due = Math.min(work, ...this.tickers.map(({ dueAt }) => dueAt));
      if (due > this.clock.time && (due > until || (await isDone()))) return;
      this.clock.time = Math.max(this.clock.time, due);
      // What is due at the time of a tick runs first, and may so end in time for it.
      if (work > this.clock.time)
        for (const ticker of this.tickers) if (ticker.dueAt <= this.clock.time) await ticker.run(NEVER);
      await this.pool.claim();
      await this.pool.drain();
    }
    throw new CommandStateError(
      'TIMED_OUT',
      `Steps are still due after ${MOST_ROUNDS} rounds. Does a command loop for ever?`,
    );
  }
}
