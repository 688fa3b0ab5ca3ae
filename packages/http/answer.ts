// Decides what a client is told of an outcome or an error.
import { ServiceFailedError, UsageError, type Outcome } from 'samu';
import { CommandStateError } from 'samu/durable';
import { CommandError, GuardViolationError } from 'samu/plugins';

export type Statuses = Readonly<Record<string, number>>;

export interface Answer {
  readonly httpStatus: number;
  /** What a problem is called. A success has none. */
  readonly code?: string;
  readonly result?: unknown;
  /** Present where an error was not foreseen, and so has to be reported. */
  readonly unexpected?: { readonly error: unknown };
}

const SUCCESSES: Statuses = { created: 201, accepted: 202, noContent: 204 };
const FAILURES: Statuses = { unauthorized: 403, forbidden: 403, notFound: 404, conflict: 409, invalid: 422 };

const COMMAND_STATES: Record<CommandStateError['code'], number> = {
  NOT_FOUND: 404,
  ALREADY_ENDED: 409,
  NOT_RETRYABLE: 409,
  CLOSED: 503,
  TIMED_OUT: 504,
};

export function answerOutcome(
  outcome: Pick<Outcome, 'isSuccess' | 'status' | 'result'>,
  statuses: Statuses,
): Answer {
  const { isSuccess, status, result } = outcome;
  if (isSuccess) return { httpStatus: find(statuses, status) ?? find(SUCCESSES, status) ?? 200, result };
  const httpStatus = find(statuses, status) ?? find(FAILURES, status);
  if ('~isDenial' in outcome) return { httpStatus: httpStatus ?? denied(statuses), code: status };
  if (status === 'error') return answerError(result, statuses);
  return { httpStatus: httpStatus ?? 400, code: status, result };
}

export function answerError(thrown: unknown, statuses: Statuses): Answer {
  const error = thrown instanceof CommandError ? thrown.cause : thrown;
  if (error instanceof ServiceFailedError) return answerOutcome(error.outcome, statuses);
  if (error instanceof UsageError && error.code === 'INVALID_SIGNAL' && 'issues' in error)
    return answerOutcome({ isSuccess: false, status: 'invalid', result: error.issues }, statuses);
  if (error instanceof GuardViolationError)
    return { httpStatus: find(statuses, error.reason) ?? denied(statuses), code: error.reason };
  if (error instanceof CommandStateError)
    return { httpStatus: find(statuses, error.code) ?? COMMAND_STATES[error.code], code: error.code };
  return { httpStatus: statuses.error ?? 500, code: 'error', unexpected: { error: thrown } };
}

function denied(statuses: Statuses): number {
  return statuses.unauthorized ?? 403;
}

function find(statuses: Statuses, name: string): number | undefined {
  return Object.hasOwn(statuses, name) ? statuses[name] : undefined;
}
