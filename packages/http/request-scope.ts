import { AsyncResource } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import { withContext } from 'samu/plugins';
import { checkFunction, checkOptions } from './options.js';

/** As much of a tsyringe container as can be named without tsyringe. */
interface Container {
  resolve(token: never): unknown;
}

export interface RequestScopeOptions<Req> {
  /** Gives the values that services read as `this.context`. */
  readonly context?: ((request: Req) => unknown) | undefined;
  /** Gives the container that `inject` resolves from. Only this option needs tsyringe. */
  readonly container?: ((request: Req) => Container | Promise<Container>) | undefined;
}

export interface RequestScope<Req> {
  /** Calls `fn` in the request's scope. As it stands, it is a middleware for Hono. */
  readonly run: <R>(request: Req, fn: () => R) => Promise<Awaited<R>>;
  /** The same, as a middleware for Express or an `onRequest` hook for Fastify. */
  readonly middleware: (request: Req, response: unknown, next: (error?: Error) => void) => void;
}

/** The scope in which each request of Node's emits its events. */
const scopes = new WeakMap<object, AsyncResource>();

/** Gives each request a context and a container of its own, which last through the parsing of its body. */
export function requestScope<Req = Request>(options: RequestScopeOptions<Req>): RequestScope<Req> {
  checkOptions('requestScope', options, ['context', 'container']);
  for (const [name, make] of Object.entries(options)) {
    if (make !== undefined) checkFunction('requestScope', name, make);
  }
  const { context, container } = options;

  async function run<R>(request: Req, fn: () => R): Promise<Awaited<R>> {
    const enter = (): R => {
      keepScope(request);
      return fn();
    };
    // The container is made inside the context, and so may depend on it.
    const rest = (): R | Promise<R> => (container ? inContainer(container(request), enter) : enter());
    return await (context ? withContext(await context(request), rest) : rest());
  }

  return {
    run,
    middleware(request, _response, next) {
      run(request, next).catch((cause: unknown) => {
        // To `next`, a falsy value or 'route' would mean that the request may go on.
        next(cause instanceof Error ? cause : new Error('The scope of a request failed.', { cause }));
      });
    },
  };
}

async function inContainer<R>(pending: Container | Promise<Container>, fn: () => R): Promise<R> {
  const [container, { withContainer }] = await Promise.all([pending, import('samu/tsyringe')]);
  return withContainer(container as Parameters<typeof withContainer>[0], fn);
}

/** A body's events come from the socket, so a parser that goes on from one of them would be outside the scope. */
function keepScope(request: unknown): void {
  const stream = request instanceof EventEmitter ? request : (request as { raw?: unknown } | undefined)?.raw;
  if (!(stream instanceof EventEmitter)) return;
  if (!scopes.has(stream)) {
    const emit = stream.emit.bind(stream);
    stream.emit = (...args: Parameters<typeof emit>) =>
      (scopes.get(stream) as AsyncResource).runInAsyncScope(() => emit(...args));
  }
  scopes.set(stream, new AsyncResource('samu.request'));
}
