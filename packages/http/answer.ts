// Decides what a client is told of an outcome or an error.
import { executionOf, ServiceFailedError, type Outcome, type Service } from 'samu';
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

export function answerOutcome(service: Service, outcome: Outcome, statuses: Statuses): Answer {
  const { isSuccess, status, result } = outcome;
  if (isSuccess) return { httpStatus: find(statuses, status) ?? find(SUCCESSES, status) ?? 200, result };
  if (status === 'error') return answerError(result, statuses);
  const httpStatus = find(statuses, status) ?? find(FAILURES, status);
  if (isDenial(service, outcome)) return { httpStatus: httpStatus ?? denied(statuses), code: status };
  return { httpStatus: httpStatus ?? 400, code: status, result };
}

export function answerError(thrown: unknown, statuses: Statuses): Answer {
  const error = thrown instanceof CommandError ? thrown.cause : thrown;
  if (error instanceof ServiceFailedError) return answerOutcome(error.service, error.outcome, statuses);
  if (error instanceof GuardViolationError)
    return { httpStatus: find(statuses, error.reason) ?? denied(statuses), code: error.reason };
  if (error instanceof CommandStateError)
    return { httpStatus: find(statuses, error.code) ?? COMMAND_STATES[error.code], code: error.code };
  return { httpStatus: statuses.error ?? 500, code: 'error', unexpected: { error: thrown } };
}

/** A sentry gives its reason as both status and value, in place of `run`. A caller of the service may pass that on. */
function isDenial(service: Service, { status, result }: Outcome): boolean {
  const { hasRun, isReturned } = executionOf(service);
  return result === status && (!hasRun || isReturned);
}

function denied(statuses: Statuses): number {
  return statuses.unauthorized ?? 403;
}

function find(statuses: Statuses, name: string): number | undefined {
  return Object.hasOwn(statuses, name) ? statuses[name] : undefined;
}
