import { setImmediate as breathe, setTimeout as sleep } from 'node:timers/promises';
import type { Store } from '../store/contract.js';
import { checkOptions, checkRange } from '../support/errors.js';
import { within } from '../support/within.js';
import { perform, type Duty } from './duty.js';
import { Vitals, type WorkerHealth } from './health.js';
import type { Pool } from './pool.js';
import { Heartbeat } from './heartbeat.js';

/** How long a stopping worker waits, past its deadline, for the store to take its commands back. */
const HAND_BACK_MS = 2000;

/** How often an idle worker looks whether a queue is still paused. */
const PAUSED_MS = 300;

export interface StopOptions {
  /** Milliseconds to wait for running steps. The default is 10,000. */
  readonly timeout?: number | undefined;
}

export interface Worker {
  /** Takes no more commands, and waits for running steps. At the deadline it aborts them and hands them back. */
  stop(options?: StopOptions): Promise<void>;
}

/** What `runtime.work()` gives. */
export interface StartedWorker extends Worker {
  /** Whether it is working and its backend answers, for a readiness probe. It takes up to a second, and never rejects. */
  health(): Promise<WorkerHealth>;
}

export function startWorker(pool: Pool, duties: readonly Duty[]): StartedWorker {
  const stopping = new AbortController();
  const heartbeat = new Heartbeat(pool);
  const vitals = new Vitals(pool);
  const working = work(pool, heartbeat, vitals, stopping.signal);
  const onDuty = Promise.all(duties.map((duty) => perform(duty, pool, stopping.signal)));
  const drained = async (): Promise<void> => {
    await working;
    await pool.drain();
    await onDuty;
  };

  return {
    async stop(options = {}) {
      checkOptions('stop', options, ['timeout']);
      const timeout = checkRange('stop', 'timeout', options.timeout ?? 10_000, 0);
      stopping.abort();
      if (pool.phase === 'working') pool.phase = 'stopping';
      pool.onRoom?.();
      await within(timeout, drained());
      pool.giveUp();
      await within(HAND_BACK_MS, drained());
      heartbeat.stop();
      vitals.isStopped = true;
    },
    health: () => vitals.check(),
  };
}

async function work(pool: Pool, heartbeat: Heartbeat, vitals: Vitals, signal: AbortSignal): Promise<void> {
  const stopped = (): boolean => signal.aborted;
  for (let failures = 0; !stopped();) {
    try {
      const store = await pool.connection.store();
      await pool.connection.pauses.refresh();
      await heartbeat.renew(store);
      if (stopped()) return;
      const isFull = pool.room <= 0;
      const claimed = isFull ? 0 : await pool.claim();
      // Before the waits below, which may be long.
      vitals.noteSuccess();
      if (isFull) {
        await new Promise<void>((resolve) => (pool.onRoom = resolve));
        // Turns that end together make room together.
        await breathe();
      } else if (claimed > 0) {
        heartbeat.wake(store);
        await breathe();
      } else await idle(pool, store, signal);
      failures = 0;
    } catch (err) {
      if (pool.phase === 'given up') return;
      vitals.noteFailure();
      // The first failure is reported, and then ever fewer of those that follow it.
      if (Number.isInteger(Math.log2(++failures)))
        pool.connection.logger.error({ err }, 'The worker cannot reach its backend, and keeps trying.');
      await sleep(Math.min(25 * failures, 1000), undefined, { signal }).catch(() => undefined);
    }
  }
}

async function idle(pool: Pool, store: Store, signal: AbortSignal): Promise<void> {
  const began = performance.now();
  await awaitWork(pool, store, signal);
  // Or this worker could be first, every time, to a command that it keeps putting off for another.
  if (pool.hasDelayedLately && performance.now() - began > 20) await sleep(Math.random() * 100);
}

/** No write to a queue tells that it has been resumed. So the wait is short once a pause is known, also one that is learnt of meanwhile. */
async function awaitWork({ connection, serves }: Pool, store: Store, signal: AbortSignal): Promise<void> {
  const { pauses } = connection;
  const wait = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const end = (): void => wait.abort();
  const endSoon = (): void => void (timer ??= setTimeout(end, PAUSED_MS));
  if (signal.aborted) end();
  if (pauses.labels.size > 0) endSoon();
  signal.addEventListener('abort', end);
  pauses.listeners.add(endSoon);
  try {
    await store.awaitWork(wait.signal, serves);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', end);
    pauses.listeners.delete(endSoon);
  }
}
