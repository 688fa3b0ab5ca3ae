import { shareIdentity, UsageError } from 'samu';
import { isDate } from '../../../plugins/realms/index.js';

/** A request that the state of a command, or of the runtime, does not allow. */
export class CommandStateError extends Error {
  static {
    shareIdentity('samu.CommandStateError', this);
  }

  override readonly name = 'CommandStateError';

  constructor(
    readonly code: 'NOT_FOUND' | 'ALREADY_ENDED' | 'NOT_RETRYABLE' | 'TIMED_OUT' | 'CLOSED',
    message: string,
  ) {
    super(message);
  }
}

export function notFound(id: unknown): CommandStateError {
  return new CommandStateError(
    'NOT_FOUND',
    `There is no command ${JSON.stringify(String(id).slice(0, 100))}.`,
  );
}

export function closed(): CommandStateError {
  return new CommandStateError('CLOSED', 'The runtime is closed.');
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

export function checkRange(
  method: string,
  name: string,
  value: unknown,
  least: number,
  most = 2 ** 31 - 1,
): number {
  if (Number.isInteger(value) && (value as number) >= least && (value as number) <= most)
    return value as number;
  throw invalid(method, `a whole number from ${least} to ${most} as '${name}'`);
}

export function invalid(method: string, expected: string): UsageError {
  return new UsageError('INVALID_ARGUMENT', `${method}() takes ${expected}.`);
}

/** A Date as it is, or milliseconds from now in a direction. */
export function toTime(method: string, name: string, value: unknown, now: number, direction: 1 | -1): number {
  const time = isDate(value) ? value.getTime() : typeof value === 'number' ? now + direction * value : NaN;
  if (Math.abs(time) <= 8.64e15) return Math.ceil(time);
  throw invalid(method, `milliseconds or a valid Date as '${name}'`);
}

export function needsUpgrade(id: string, needs: string): Error {
  return new Error(
    `The command ${id} needs ${JSON.stringify(needs)}, which this version of Samu lacks. Upgrade Samu.`,
  );
}

export function unsupported(ability: string): UsageError {
  return new UsageError(
    'UNSUPPORTED_BACKEND',
    `${ability} needs a part of the store contract that this backend lacks.`,
  );
}
