import { UsageError } from 'samu';
import type { Known } from '../model/catalog.js';
import type { Fault } from '../model/decide.js';
import { encodeThrown, summarize } from '../model/thrown.js';

const LONGEST_BACKOFF = 3_600_000;

/** What follows from a step's throw, which was its `failures`th. `random` is from 0 to 1. */
export function toFault(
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
