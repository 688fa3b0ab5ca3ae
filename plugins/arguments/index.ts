// Checks of what users pass, for the plugins and the runtime. It is no part of the public API.
import { UsageError } from 'samu';
import { isDate } from '../realms/index.js';

/** The latest time that a Date can hold. */
const END_OF_TIME = 8.64e15;

export function invalid(method: string, expected: string): UsageError {
  return new UsageError('INVALID_ARGUMENT', `${method}() takes ${expected}.`);
}

/** Refuses an options object with a key that is not in `known`. */
export function checkOptions(method: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) throw invalid(method, 'its options as an object');
  const stray = Object.keys(options).find((key) => !known.includes(key));
  if (stray === undefined) return;
  throw new UsageError(
    'UNKNOWN_OPTION',
    `${method}() has no option '${stray}'. Use one of: ${known.join(', ')}.`,
  );
}

/** The time of a Date, or of milliseconds from now in a direction, if that is one. */
export function timeOf(value: unknown, now: number, direction: 1 | -1 = 1): number | undefined {
  const time = isDate(value) ? value.getTime() : typeof value === 'number' ? now + direction * value : NaN;
  return Math.abs(time) <= END_OF_TIME ? Math.ceil(time) : undefined;
}
