import { setTimeout as sleep } from 'node:timers/promises';
import type { Pool } from './pool.js';

/** A timer does not notice a clock that was set, or a machine that slept, so no sleep is longer than this. */
const LONGEST_SLEEP = 1000;

/** No duty asks for a longer rest, so the clock has been put back. */
const LONGEST_REST = 120_000;

/** What workers do by the clock, besides running commands. They agree through the store on who does it. */
export interface Duty {
  /** What to call it in the log. */
  readonly label: string;
  /** When it is next worth calling `run`, by the runtime's clock. */
  readonly dueAt: number;
  run(signal: AbortSignal): Promise<void>;
  /** Called when its worker stops. */
  resign?(): Promise<void>;
}

export async function perform(duty: Duty, pool: Pool, signal: AbortSignal): Promise<void> {
  let failures = 0;
  while (!signal.aborted) {
    let delay = LONGEST_SLEEP;
    try {
      const dueIn = duty.dueAt - pool.connection.now();
      if (dueIn <= 0 || dueIn > LONGEST_REST) await duty.run(signal);
      [failures, delay] = [0, Math.max(0, Math.min(duty.dueAt - pool.connection.now(), LONGEST_SLEEP))];
    } catch (err) {
      if (Number.isInteger(Math.log2(++failures)))
        pool.report(err, duty.label, `${duty.label} failed, and is tried again.`);
    }
    await sleep(delay, undefined, { signal }).catch(() => undefined);
  }
  await duty.resign?.().catch(() => undefined);
}
