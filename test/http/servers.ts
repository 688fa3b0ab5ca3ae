import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { getRequestListener } from '@hono/node-server';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import { toNodeHandler } from 'samu/http';
import { onTestFinished } from 'vitest';

/** Serves a Node handler on loopback until the test ends, and gives its origin. */
export async function listen(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

/** For `describe.each`. `serve` mounts a handler under /api, behind the framework's own body parser. */
export const frameworks = [
  {
    name: 'Hono',
    serve(handler, scope) {
      const app = new Hono();
      if (scope) app.use(scope.run);
      app.all('/api/*', (c) => handler(c.req.raw));
      return listen(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
    },
    header: (c, name) => c.req.header(name),
  },
  {
    name: 'Express',
    serve(handler, scope) {
      const app = express();
      if (scope) app.use(scope.middleware);
      app.use(express.json({ strict: false }), express.urlencoded({ extended: true }), express.text());
      return listen(app.use('/api', toNodeHandler(handler)));
    },
    header: (req, name) => req.headers[name],
  },
  {
    name: 'Fastify',
    async serve(handler, scope) {
      const app = Fastify();
      if (scope) app.addHook('onRequest', scope.middleware);
      await app.all('/api/*', toNodeHandler(handler)).ready();
      return listen(app.routing);
    },
    header: (request, name) => request.headers[name],
  },
];

export function post(url, body, type = 'application/json', headers = {}) {
  return fetch(url, { method: 'POST', body, headers: { 'content-type': type, ...headers }, duplex: 'half' });
}

export function sendRaw(origin, head) {
  const socket = connect(Number(new URL(origin).port), '127.0.0.1');
  socket.write(`${head}\r\nConnection: close\r\n\r\n`);
  return text(socket);
}

export function deferred() {
  let resolve;
  return { promise: new Promise((settle) => (resolve = settle)), resolve };
}

export const textReader = (response) => response.body.pipeThrough(new TextDecoderStream()).getReader();
