import { shareIdentity } from 'samu';
import { isError } from '../realms/index.js';
import type { Reason } from './types.js';

/** What `guard` throws where the reason is a string. */
export class GuardViolationError extends Error {
  static {
    shareIdentity('samu.GuardViolationError', this);
  }

  override readonly name = 'GuardViolationError';

  constructor(
    message: string,
    readonly action: string,
    readonly reason: string,
  ) {
    super(message);
  }
}

export function throwIfDenied(policy: object, action: string, reason: Reason | undefined): void {
  if (reason === undefined) return;
  if (isError(reason)) throw reason;
  const denial = `${policy.constructor.name} denies '${action}'`;
  throw typeof reason === 'string'
    ? new GuardViolationError(`${denial}: ${reason}.`, action, reason)
    : new reason(`${denial}.`);
}
