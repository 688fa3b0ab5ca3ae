import { shareIdentity, UsageError } from 'samu';
import { invalid, timeOf } from '../../../plugins/arguments/index.js';

export { checkOptions, invalid } from '../../../plugins/arguments/index.js';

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

/** A Date as it is, or milliseconds from now in a direction. */
export function toTime(method: string, name: string, value: unknown, now: number, direction: 1 | -1): number {
  const time = timeOf(value, now, direction);
  if (time !== undefined) return time;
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
