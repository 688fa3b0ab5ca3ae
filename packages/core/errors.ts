import { shareIdentity } from './copies.js';
import type { Service } from './service.js';
import { stateOf } from './state.js';
import type { UsageCode } from './types/errors.js';
import type { Failure } from './types/outcome.js';

/** A mistake in the program rather than in its data. No built-in plugin rescues or wraps one. */
export class UsageError extends Error {
  static {
    shareIdentity('samu.UsageError', this);
  }

  override readonly name = 'UsageError';
  declare readonly code: UsageCode;

  constructor(code: UsageCode, message: string) {
    super(message);
    this.code = code;
  }
}

/** What `unwrap` throws for a failure. The message leaves out the result, which may hold secrets. */
export class ServiceFailedError extends Error {
  static {
    shareIdentity('samu.ServiceFailedError', this);
  }

  override readonly name = 'ServiceFailedError';
  declare readonly service: Service;
  /** The failure as it was then. The service's own state is gone if it throws, or runs again. */
  declare readonly outcome: Failure;

  constructor(service: Service) {
    super(`${service.constructor.name} failed with status '${service.status}'.`);
    this.service = service;
    this.outcome = stateOf(service).outcome as Failure;
  }
}

/** Throws a {@link UsageError} whose sentence begins with the name of a class, or of an instance's class. */
export function misuse(code: UsageCode, subject: object, problem: string): never {
  const { name } = typeof subject === 'function' ? subject : subject.constructor;
  throw new UsageError(code, `${name} ${problem}.`);
}

/** Refuses a name, and lists those that would have been accepted. */
export function refuseUnknown(
  kind: 'attribute' | 'option' | 'plugin',
  subject: object,
  name: string,
  known: Iterable<string>,
): never {
  const choices = [...known].join(', ') || '(none)';
  misuse(`UNKNOWN_${kind.toUpperCase()}`, subject, `has no ${kind} '${name}'. Use one of: ${choices}`);
}
