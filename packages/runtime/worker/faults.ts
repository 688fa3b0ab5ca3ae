import { UsageError } from 'samu';
import type { Known } from '../model/known.js';
import type { Fault } from '../model/decide.js';
import { encodeThrown, sanitize, summarize } from '../model/thrown.js';
import type { Attempt } from './attempt.js';
import type { Pool } from './pool.js';

const LONGEST_BACKOFF = 3_600_000;

export interface Trial {
  readonly id: string;
  readonly options: Pick<Known, 'name' | 'attempts' | 'backoff' | 'timeout'>;
  /** In a saga, the name of the step. */
  readonly step?: string;
  /** How many earlier attempts threw, and whether one may have had its effect. */
  readonly failures: number;
  readonly isInDoubt: boolean;
  /** Whether it is a saga's step, which is rolled back if it completes after all. */
  readonly mayBeUndone: boolean;
}

/** What follows from an attempt's throw, which is also reported. */
export async function judgeThrow(error: unknown, pool: Pool, attempt: Attempt, trial: Trial): Promise<Fault> {
  const { id, options, step, mayBeUndone } = trial;
  const { isCancelled, isSettled } = attempt;
  // After a rollback that threw, another attempt would do the work twice, or not at all.
  const attempts = isCancelled || (isSettled && attempt.rollbacks.hasDoubt) ? 0 : options.attempts;
  const fault = toFault(
    error,
    { attempts, backoff: options.backoff },
    trial.failures + 1,
    pool.settings.random(),
  );
  const { logger } = pool.connection;
  const details = {
    err: sanitize(error),
    id,
    command: options.name,
    ...(step && { step }),
    attempt: trial.failures + 1,
  };
  if (fault.delay !== undefined) logger.warn(details, 'A step threw, and will be tried again.');
  else if (!isCancelled)
    logger.error(details, `A step threw, and ${step ? 'has failed for good' : 'its command has failed'}.`);
  const late = mayBeUndone && fault.delay === undefined ? await attempt.late(options.timeout) : undefined;
  const isInDoubt = trial.isInDoubt || !isSettled || attempt.produced?.state === 'complete';
  return { ...fault, late, isInDoubt: isInDoubt && !isCancelled };
}

/** `random` is from 0 to 1. */
function toFault(
  thrown: unknown,
  { attempts, backoff }: Pick<Known, 'attempts' | 'backoff'>,
  failures: number,
  random: number,
): Fault {
  const fault = { error: encodeThrown(thrown), summary: summarize(thrown), delay: undefined };
  // A mistake in the program would only happen again.
  if (failures >= attempts || isMistake(thrown)) return fault;
  try {
    return {
      ...fault,
      delay:
        typeof backoff === 'number' ? doubled(backoff, failures, random) : checked(backoff(failures, thrown)),
    };
  } catch (error) {
    return {
      ...fault,
      error: encodeThrown(
        new AggregateError([thrown, error], `The backoff function failed. ${summarize(error)}`),
      ),
    };
  }
}

function isMistake(thrown: unknown): boolean {
  try {
    return thrown instanceof UsageError;
  } catch {
    // Even `instanceof` throws for a revoked proxy.
    return false;
  }
}

/** The random part keeps commands that failed together from coming back together. */
function doubled(backoff: number, failures: number, random: number): number {
  const delay = Math.min(backoff * 2 ** Math.min(failures - 1, 32), Math.max(backoff, LONGEST_BACKOFF));
  return delay * (1 + random / 4);
}

function checked(delay: number | false): number | undefined {
  if (delay === false) return undefined;
  if (Number.isFinite(delay) && delay >= 0 && delay < 2 ** 46) return delay;
  throw new RangeError(`It gave ${delay}, and not milliseconds or false.`);
}
