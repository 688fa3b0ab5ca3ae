import { setImmediate as breathe, setTimeout as sleep } from 'node:timers/promises';
import type { Store } from '../backend/contract.js';
import { checkOptions, checkRange } from '../errors.js';
import { within } from '../within.js';
import type { Crew } from './crew.js';
import { Keeper } from './keeper.js';

/** How long a stopping worker waits, past its deadline, for the store to take its commands back. */
const HAND_BACK_MS = 2000;

export interface WorkOptions {
  /** How many steps may run at once. The default is 10. */
  readonly concurrency?: number | undefined;
  /** Milliseconds for which a silent worker keeps its commands. The default is 30,000. */
  readonly lease?: number | undefined;
}

export interface StopOptions {
  /** Milliseconds to wait for running steps. The default is 10,000. */
  readonly timeout?: number | undefined;
}

export interface Worker {
  /** Takes no more commands, and waits for running steps. At the deadline it aborts them and hands them back. */
  stop(options?: StopOptions): Promise<void>;
}

export function startWorker(crew: Crew): Worker {
  const stopping = new AbortController();
  const keeper = new Keeper(crew);
  const working = work(crew, keeper, stopping.signal);
  const drained = async (): Promise<void> => {
    await working;
    await Promise.all(crew.turns.values());
  };

  return {
    async stop(options = {}) {
      checkOptions('stop', options, ['timeout']);
      const timeout = checkRange('stop', 'timeout', options.timeout ?? 10_000, 0);
      stopping.abort();
      crew.onRoom?.();
      await within(timeout, drained());
      crew.giveUp();
      await within(HAND_BACK_MS, drained());
      keeper.stop();
    },
  };
}

async function work(crew: Crew, keeper: Keeper, signal: AbortSignal): Promise<void> {
  const stopped = (): boolean => signal.aborted;
  for (let failures = 0; !stopped();) {
    try {
      const store = await crew.ledger.store();
      await keeper.renew(store);
      if (stopped()) return;
      if (crew.room <= 0) {
        await new Promise<void>((resolve) => (crew.onRoom = resolve));
        // Turns that end together make room together.
        await breathe();
      } else if ((await crew.claim()) > 0) {
        keeper.wake(store);
        await breathe();
      } else await idle(crew, store, signal);
      failures = 0;
    } catch (err) {
      if (crew.hasGivenUp) return;
      // The first failure is reported, and then ever fewer of those that follow it.
      if (Number.isInteger(Math.log2(++failures)))
        crew.ledger.logger.error({ err }, 'The worker cannot reach its backend, and keeps trying.');
      await sleep(Math.min(25 * failures, 1000), undefined, { signal }).catch(() => undefined);
    }
  }
}

async function idle(crew: Crew, store: Store, signal: AbortSignal): Promise<void> {
  const began = performance.now();
  await store.awaitWork(signal);
  // Or this worker could be first, every time, to a command that it keeps putting back for another.
  if (crew.hasSkippedLately && performance.now() - began > 20) await sleep(Math.random() * 100);
}
