import type { Known } from '../model/catalog.js';
import { decide, type Event, type StepResult } from '../model/decide.js';
import type { CommandRecord } from '../model/record.js';
import { sanitize } from '../model/thrown.js';
import type { Attempt } from './attempt.js';
import { toFault } from './faults.js';
import type { Instances } from './instances.js';
import type { Pool } from './pool.js';
import { runStep, type StepInput } from './step.js';

/** A promise only where the step was async. */
type Next = CommandRecord | Promise<CommandRecord>;

/** Gives the record as one attempt leaves it, and adds the step's children to those that await the commit. */
export function runAttempt(pool: Pool, instances: Instances, attempt: Attempt, input: StepInput): Next {
  const { record, message, uncommitted } = input;
  const timer = limitTime(attempt, instances.known);
  const conclude = (event: Event): Next => {
    clearTimeout(timer);
    const toRecord = (): CommandRecord => {
      const next = decide(attempt.withRollbacks(record), event, pool.connection.now());
      attempt.isLast ||= next.ending !== undefined;
      return next;
    };
    return attempt.close(event.type !== 'stepped')?.then(toRecord) ?? toRecord();
  };
  const onResult = (result: StepResult): Next => {
    if (result.children) uncommitted.append(result.children);
    return conclude({ type: 'stepped', message, result });
  };
  const onThrow = (error: unknown): Next =>
    conclude(
      attempt.isInterrupted ? { type: 'interrupted' } : toThrow(error, pool, instances.known, attempt, input),
    );

  let result: StepResult | Promise<StepResult>;
  try {
    result = attempt.run(() => runStep(pool, instances, attempt, input));
  } catch (error) {
    return onThrow(error);
  }
  return result instanceof Promise ? result.then(onResult, onThrow) : onResult(result);
}

function limitTime(attempt: Attempt, { name, timeout }: Known): NodeJS.Timeout | undefined {
  if (timeout === undefined) return undefined;
  return setTimeout(() => {
    attempt.abort(new DOMException(`${name} took more than ${timeout} ms.`, 'TimeoutError'));
  }, timeout);
}

function toThrow(
  error: unknown,
  pool: Pool,
  known: Known,
  attempt: Attempt,
  { id, record, message }: StepInput,
): Event {
  const {
    connection: { logger },
    settings,
  } = pool;
  const failures = (record.attempts?.failures ?? 0) + 1;
  // After a rollback that threw, another attempt would do the work twice, or not at all.
  const attempts = attempt.isSettled && attempt.rollbacks.hasDoubt ? 0 : known.attempts;
  const fault = toFault(error, { attempts, backoff: known.backoff }, failures, settings.random());
  const details = { err: sanitize(error), id, command: known.name, attempt: failures };
  if (fault.delay === undefined) logger.error(details, 'A step threw, and its command has failed.');
  else logger.warn(details, 'A step threw, and will be tried again.');
  return { type: 'threw', message, fault };
}
