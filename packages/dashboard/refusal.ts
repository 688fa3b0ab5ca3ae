import { UsageError } from 'samu';
import { CommandStateError } from 'samu/durable';
import { clip } from './views/format.js';

const STATUSES = {
  NOT_FOUND: 404,
  ALREADY_ENDED: 409,
  NOT_RETRYABLE: 409,
  TIMED_OUT: 503,
  CLOSED: 503,
} as const;

/** A request that is turned down, with a sentence that is fit to be shown. */
export class Refusal extends Error {
  constructor(
    readonly status: 400 | 403 | 404 | 405 | 409 | 413 | 503,
    message: string,
  ) {
    super(message);
  }
}

export function noSuchCommand(id: string): Refusal {
  return new Refusal(404, `There is no command '${clip(id, 100)}'. It may have been pruned.`);
}

/** Any other error is thrown on to the server, because its message may hold a backend's address. */
export function toRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof CommandStateError) return new Refusal(STATUSES[error.code], error.message);
  if (error instanceof UsageError) return new Refusal(400, error.message);
  throw error;
}
