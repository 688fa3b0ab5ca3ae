// What surrounds each request of one app, outside the app's own interceptors and after its filters.
import type { ArgumentsHost, CallHandler, ExceptionFilter, ExecutionContext } from '@nestjs/common';
import type { NestInterceptor } from '@nestjs/common';
import type { AbstractHttpAdapter, ModuleRef } from '@nestjs/core';
import type { Observable } from 'rxjs';
import { withContext } from 'samu/plugins';
import { toJson } from '../http/json.js';
import { common, core, rxjs } from './nest.js';
import type { SamuOptions } from './options.js';
import { ProblemException } from './problems.js';
import { exchanges, withProblems, type Exchange, type Reply } from './routes.js';
import { Scope } from './scope.js';

type Middleware = (request: object, response: unknown, next: () => void) => void;

export class Requests implements NestInterceptor, ExceptionFilter {
  static {
    common.Catch(ProblemException)(this);
  }

  constructor(
    private readonly providers: ModuleRef,
    private readonly options: SamuOptions<never>,
  ) {}

  /** Begins each request's scope ahead of its guards, which no interceptor surrounds. */
  mount(): void {
    const { adapter } = this;
    const enter: Middleware = (request, _response, next) => {
      this.begin(request);
      Scope.ofRequest(this.providers, request).run(next);
    };
    // Fastify gives a middleware Node's request, and not the one that guards and providers get.
    if (adapter.getType() !== 'fastify') adapter.use(enter);
    else
      adapter.getInstance<{ addHook(name: string, hook: Middleware): void }>().addHook('preHandler', enter);
  }

  intercept(host: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    const { providers, options } = this;
    if (host.getType() !== 'http')
      return within(
        (fn) => Scope.ofTask(providers).run(fn),
        () => next.handle(),
      );
    const [request, reply] = host.getArgs<[never, Reply]>();
    const exchange = this.begin(request);
    const { context } = options;
    const handle = (): Observable<unknown> =>
      context
        ? rxjs.from(Promise.resolve(context(request))).pipe(
            rxjs.mergeMap((values) =>
              within(
                (fn) => withContext(values, fn),
                () => next.handle(),
              ),
            ),
          )
        : next.handle();
    // The scope is entered again, because a middleware that goes on from a callback may have left it.
    const handled = within((fn) => Scope.ofRequest(providers, request).run(fn), handle);
    return withProblems(handled, exchange).pipe(
      rxjs.map((body) => (exchange.hasResult ? toBody(body, reply) : body)),
    );
  }

  /** Sends a problem that none of the app's filters has taken. */
  catch(exception: ProblemException, host: ArgumentsHost): void {
    const { adapter } = this;
    const reply = host.switchToHttp().getResponse<Reply>();
    if (adapter.isHeadersSent(reply)) return new core.BaseExceptionFilter(adapter).catch(exception, host);
    reply.header('content-type', 'application/problem+json');
    // As text, because for an object Nest 11 on Express replaces that type.
    adapter.reply(reply, JSON.stringify(exception.getResponse()), exception.getStatus());
  }

  private get adapter(): AbstractHttpAdapter {
    return this.providers.get(core.HttpAdapterHost, { strict: false }).httpAdapter;
  }

  private begin(request: object): Exchange {
    const exchange = { statuses: this.options.statuses ?? {}, hasResult: false };
    exchanges.set(request, exchange);
    return exchange;
  }
}

/** Both makes an observable and subscribes to it inside `enter`, since either may be what starts the work. */
function within<T>(enter: <R>(fn: () => R) => R, make: () => Observable<T>): Observable<T> {
  return new rxjs.Observable((subscriber) => enter(() => make().subscribe(subscriber)));
}

/** What has Nest send the JSON that `toResponse` would. It serializes an object, and sends anything else as text. */
function toBody(value: unknown, reply: Reply): unknown {
  if (value instanceof common.StreamableFile) return value;
  const json = toJson(value);
  if (json === undefined) return undefined;
  if (/^[[{]/.test(json)) return JSON.parse(json);
  reply.header('content-type', 'application/json');
  return json;
}
