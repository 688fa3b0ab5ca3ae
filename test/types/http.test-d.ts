import { createServer } from 'node:http';
import Fastify, { type FastifyRequest } from 'fastify';
import { Hono, type Context } from 'hono';
import pino from 'pino';
import { createRuntime } from 'samu/durable';
import { progressResponse, requestScope, toNodeHandler, toResponse } from 'samu/http';
import { container } from 'tsyringe';
import { expectTypeOf, test } from 'vitest';

const logger = pino();
const runtime = createRuntime({ services: [], logger });
const handler = toNodeHandler(() => progressResponse(runtime, 'id', { logger }), { logger });

test('handlers and scopes fit the frameworks', () => {
  createServer(handler);
  const fastify = requestScope({ context: (request: FastifyRequest) => ({ ip: request.ip }) });
  Fastify().addHook('onRequest', fastify.middleware).all('/*', handler);
  const hono = requestScope({ context: (c: Context) => ({ path: c.req.path }), container: () => container });
  new Hono().use(hono.run).onError((error) => toResponse(error, { logger }));
});

test('a scope takes a Request unless told otherwise, and gives what its function does', () => {
  const scope = requestScope({ context: (request) => ({ url: request.url }) });
  expectTypeOf(scope.run(new Request(''), async () => 1)).toEqualTypeOf<Promise<number>>();
  // @ts-expect-error it is no container
  requestScope({ container: () => ({}) });
});
