// What is added to each route, inside the app's own interceptors and ahead of its filters.
// Nest keeps that on the controller's class, which apps may share, so all that is an app's comes with the request.
import type { ArgumentsHost, ExceptionFilter, NestInterceptor, Type } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { executionOf, isPlainObject, Service, shared } from 'samu';
import { answerOutcome, type Statuses } from '../http/answer.js';
import { common, core, rxjs } from './nest.js';
import { isAnswerable, toException } from './problems.js';

export interface Exchange {
  readonly statuses: Statuses;
  /** Whether the route has given a service's result, which has to go out as JSON. */
  hasResult: boolean;
}

/** As much as the responses of Express and Fastify have in common. */
export interface Reply {
  status(code: number): unknown;
  header(name: string, value: string): unknown;
  send(body: unknown): unknown;
}

/** By request. One has none if its app does not use Samu. */
export const exchanges = shared('samu.nestExchanges', () => new WeakMap<object, Exchange>());

const adapted = shared('samu.nestRoutes', () => new WeakSet<object>());

export function adaptRoutes({ prototype }: Type): void {
  const methods = prototype as Record<string, () => unknown>;
  for (const name of new core.MetadataScanner().getAllMethodNames(methods)) {
    const value = methods[name] as () => unknown;
    const isRoute = new core.Reflector().get<unknown>('method', value) !== undefined;
    if (!isRoute || adapted.has(value)) continue;
    adapted.add(value);
    common.UseInterceptors(unwrapping)(methods, name, { value });
    common.UseFilters(new GuardFilter())(methods, name, { value });
  }
}

export function withProblems<T>(source: Observable<T>, { statuses }: Exchange): Observable<T> {
  return source.pipe(
    rxjs.catchError(async (error: unknown) => {
      throw isAnswerable(error) ? await toException(error, statuses) : error;
    }),
  );
}

const unwrapping: NestInterceptor = {
  intercept(host, next) {
    const exchange = exchangeOf(host);
    if (!exchange) return next.handle();
    const reply = host.switchToHttp().getResponse<Reply>();
    const unwrapped = rxjs.concatMap((value: unknown) => {
      if (value instanceof Service) return resultOf(value, exchange, reply);
      exchange.hasResult ||= holdsService(value, 2);
      return rxjs.of(value);
    });
    return withProblems(next.handle(), exchange).pipe(unwrapped);
  },
};

/** Nest's own JSON of a service would show the error that `rescue` caught. */
function holdsService(value: unknown, depth: number): boolean {
  const parts: unknown[] =
    depth > 0 && (Array.isArray(value) || isPlainObject(value)) ? Object.values(value) : [];
  return parts.some((part) => part instanceof Service || holdsService(part, depth - 1));
}

async function resultOf(service: Service, exchange: Exchange, reply: Reply): Promise<unknown> {
  const { statuses } = exchange;
  const { isExecuted, outcome } = executionOf(service);
  if (!isExecuted || !outcome?.isSuccess) throw await toException(service, statuses);
  const { httpStatus, result } = answerOutcome(outcome, statuses);
  if (outcome.status !== 'success' || statuses.success) reply.status(httpStatus);
  exchange.hasResult = true;
  return result;
}

/** No interceptor sees what a guard throws. This hands it to the platform's error handler, where Nest has the global filters. */
class GuardFilter implements ExceptionFilter {
  static {
    // Nest picks a filter by `instanceof`.
    common.Catch({ [Symbol.hasInstance]: isAnswerable } as unknown as Type)(this);
  }

  async catch(error: unknown, host: ArgumentsHost): Promise<void> {
    const exchange = exchangeOf(host);
    const exception = exchange ? await toException(error, exchange.statuses) : error;
    const [, reply, next] = host.getArgs<[unknown, Reply, ((error: unknown) => void)?]>();
    // Only Fastify's reply wraps Node's response.
    if ('raw' in reply) reply.send(exception);
    else next?.(exception);
  }
}

function exchangeOf(host: ArgumentsHost): Exchange | undefined {
  return host.getType() === 'http' ? exchanges.get(host.switchToHttp().getRequest()) : undefined;
}
