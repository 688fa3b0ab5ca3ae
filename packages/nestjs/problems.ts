// Turns what Samu refuses into an HttpException, so that Nest and the app's filters treat it as any other.
import type { HttpException } from '@nestjs/common';
import { ServiceFailedError, shareIdentity, type Outcome, type Service } from 'samu';
import { toResponse } from 'samu/http';
import { CommandError } from 'samu/plugins';
import { answerError, type Statuses } from '../http/answer.js';
import { common } from './nest.js';

/** Its response is the problem details, and its cause the service or the error. */
export class ProblemException extends common.HttpException {
  static {
    shareIdentity('samu.ProblemException', this);
  }
}

const logger = {
  error(details: object): void {
    new common.Logger('Samu').error((details as { err: unknown }).err);
  },
};

/** Whether Samu has the answer to what was thrown. Anything else is left to Nest. */
export function isAnswerable(thrown: unknown): boolean {
  if (thrown instanceof CommandError)
    return thrown.cause instanceof common.HttpException || isAnswerable(thrown.cause);
  return thrown instanceof ServiceFailedError || !answerError(thrown, {}).unexpected;
}

export async function toException(serviceOrError: unknown, statuses: Statuses): Promise<HttpException> {
  const own = caughtException(serviceOrError);
  if (own) return own;
  const response = toResponse(serviceOrError, { statuses, logger });
  const problem = JSON.parse((await response.text()) || '{}') as { code?: string };
  const exception = new ProblemException(problem, response.status, { cause: serviceOrError });
  return Object.assign(exception, { message: problem.code ?? exception.message });
}

/** An HttpException that `rescue` caught or `wrapErrors` wrapped, which is answered as if it had been thrown. */
function caughtException(subject: unknown): HttpException | undefined {
  if (subject instanceof common.HttpException) return subject;
  if (subject instanceof CommandError) return caughtException(subject.cause);
  const { status, result } = (
    subject instanceof ServiceFailedError ? subject.outcome : (subject ?? {})
  ) as Partial<Outcome | Service>;
  return status === 'error' ? caughtException(result) : undefined;
}
