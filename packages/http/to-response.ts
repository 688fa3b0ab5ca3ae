import { STATUS_CODES } from 'node:http';
import { executionOf, isPlainObject, Service, UsageError } from 'samu';
import { answerError, answerOutcome, type Answer, type Statuses } from './answer.js';
import { toJson } from './json.js';
import { checkOptions, invalid, report, type Reporting } from './options.js';

export interface ResponseOptions extends Reporting {
  /** HTTP statuses by an outcome's status, a denial's reason or a `CommandStateError`'s code, over the defaults. */
  readonly statuses?: Statuses | undefined;
  readonly headers?: ResponseInit['headers'] | undefined;
}

const WITHOUT_BODY = [204, 205, 304];

/** The response for an executed service, or for what was thrown. A failure gives RFC 9457 problem details. */
export function toResponse(serviceOrError: unknown, options: ResponseOptions = {}): Response {
  checkOptions('toResponse', options, ['statuses', 'headers', 'logger']);
  const { statuses = {} } = options;
  checkStatuses(statuses);
  const answer = answerFor(serviceOrError, statuses);
  const headers = new Headers(options.headers);
  try {
    return render(answer, headers, options);
  } catch (cause) {
    return render(
      answerError(new Error('The result has no JSON form.', { cause }), statuses),
      headers,
      options,
    );
  }
}

function checkStatuses(statuses: unknown): void {
  const isStatus = (value: unknown): boolean =>
    typeof value === 'number' && /^[2-5]\d\d$/.test(String(value));
  if (!isPlainObject(statuses) || !Object.values(statuses).every(isStatus))
    throw invalid('toResponse', "an object of whole numbers from 200 to 599 as 'statuses'");
}

function answerFor(subject: unknown, statuses: Statuses): Answer {
  if (subject instanceof Promise) throw invalid('toResponse', 'no promise. Await it first');
  if (!(subject instanceof Service)) return answerError(subject, statuses);
  const { isExecuted, outcome } = executionOf(subject);
  if (isExecuted && outcome) return answerOutcome(outcome, statuses);
  throw new UsageError('NOT_EXECUTED', `${subject.constructor.name} has no outcome yet. Execute it first.`);
}

function render(answer: Answer, headers: Headers, options: Reporting): Response {
  const { httpStatus: status, code, result, unexpected } = answer;
  if (unexpected) report(options, unexpected.error, 'A request ended in an error.');
  const isProblem = code !== undefined;
  const body = WITHOUT_BODY.includes(status) ? undefined : toJson(isProblem ? toProblem(answer) : result);
  if (body !== undefined && isProblem) headers.set('content-type', 'application/problem+json');
  if (body !== undefined && !headers.has('content-type')) headers.set('content-type', 'application/json');
  return new Response(body ?? null, { status, headers });
}

function toProblem({ httpStatus: status, code, result }: Answer): object {
  const problem = { type: 'about:blank', title: STATUS_CODES[status], status, code };
  return code === 'invalid' && Array.isArray(result)
    ? { ...problem, issues: result }
    : { ...problem, result };
}
