import type { StepOutcome } from '../../../plugins/runner/index.js';
import { DEFAULT_QUEUE } from '../store/rules.js';
import type { Pool } from './pool.js';
import type { Turn } from './turn.js';

/** Told once how an attempt has ended. With no outcome it was no step, as for a message that no method takes. */
export type EndOfStep = (outcome: StepOutcome | undefined) => void;

/** Counts the steps that one worker is running, and reports each to the runtime's observers. */
export class Meter {
  running = 0;

  constructor(private readonly pool: Pool) {}

  /**
   * While nobody observes, it reads no clock and allocates nothing.
   * @param dueSince The turn's, from before the first of several steps that begin together.
   */
  begin(turn: Turn, dueSince = turn.dueSince): EndOfStep {
    const { connection, hasQueues } = this.pool;
    this.running++;
    turn.dueSince = undefined;
    if (connection.observers.size === 0) return this.end;

    const beganAt = performance.now();
    const waited = dueSince === undefined ? 0 : Math.max(0, connection.now() - dueSince);
    const wait = hasQueues ? waited : undefined;
    return (outcome) => {
      this.end();
      // The wait belongs to the first step that follows.
      if (!outcome) return void (turn.dueSince ??= dueSince);
      const { name, queue = DEFAULT_QUEUE } = turn.leased.record.spec;
      const report = { name, queue, outcome, duration: performance.now() - beganAt, wait };
      for (const observer of connection.observers) {
        try {
          observer(report);
        } catch (err) {
          connection.logger.warn({ err }, "A step's metrics could not be recorded.");
        }
      }
    };
  }

  private readonly end = (): void => {
    this.running--;
  };
}
