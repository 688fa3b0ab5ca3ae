import { once } from 'node:events';
import { connect, constants, createServer } from 'node:http2';
import { text } from 'node:stream/consumers';
import Fastify from 'fastify';
import { toNodeHandler } from 'samu/http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { thrower } from '../support/services.js';
import { deferred, listen } from './servers.js';

function clientOf(origin, close) {
  const client = connect(origin);
  onTestFinished(() => (client.destroy(), void close()));
  return client;
}

async function open(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return clientOf(`http://127.0.0.1:${server.address().port}`, () => server.close());
}

async function ask(client, headers) {
  const stream = client.request(headers);
  const [head] = await once(stream, 'response');
  return { ...head, body: await text(stream) };
}

const quiet = () => ({ error: vi.fn() });

test.each([
  ['keep-alive', 'timeout=5'],
  ['proxy-connection', 'close'],
  ['transfer-encoding', 'chunked'],
  ['upgrade', 'websocket'],
  ['http2-settings', 'AA'],
  ['te', 'gzip'],
])('%s is left out, whether the handler or middleware set it', async (name, value) => {
  const plain = toNodeHandler(() => new Response('x'));
  const broken = toNodeHandler(thrower(new Error()), { logger: quiet() });
  for (const [status, listener] of [
    [200, toNodeHandler(() => new Response('x', { headers: { [name]: value } }))],
    [200, (req, res) => (res.setHeader(name, value), plain(req, res))],
    [500, (req, res) => (res.setHeader(name, value), broken(req, res))],
  ]) {
    const answer = await ask(await open(listener));
    expect([answer[':status'], answer[name]]).toEqual([status, undefined]);
  }
});

test("Fastify passes on fetch's response, without the headers that its Connection names", async () => {
  const upstream = await listen((_, res) => res.writeHead(200, { connection: 'x-hop', 'x-hop': 1 }).end('x'));
  const app = Fastify({ http2: true }).get(
    '/',
    toNodeHandler(() => fetch(upstream)),
  );
  const answer = await ask(clientOf(await app.listen({ host: '127.0.0.1', port: 0 }), () => app.close()));
  expect([answer.body, answer['x-hop']]).toEqual(['x', undefined]);
});

test('a head that Node refuses breaks off that stream alone', async () => {
  const logger = quiet();
  const handler = toNodeHandler(() => new Response('x'), { logger });
  const client = await open((req, res) => {
    if (req.url === '/bad') res.setHeader('etag', ['a', 'b']);
    handler(req, res);
  });
  await expect(ask(client, { ':path': '/bad' })).rejects.toThrow('INTERNAL_ERROR');
  expect(logger.error).toHaveBeenCalledOnce();
  expect((await ask(client)).body).toBe('x');
});

test.each([
  ['cancels', (stream) => stream.close(constants.NGHTTP2_CANCEL)],
  ['closes', (stream) => stream.close()],
  ['disconnects', (stream) => stream.session.destroy()],
])('a client that %s aborts the signal and cancels the body', async (_, leave) => {
  const [cancelled, logger] = [deferred(), quiet()];
  const handler = ({ signal }) =>
    new Response(new ReadableStream({ cancel: () => cancelled.resolve(signal) }));
  const stream = (await open(toNodeHandler(handler, { logger }))).request();
  await once(stream, 'response');
  leave(stream);
  expect((await cancelled.promise).aborted).toBe(true);
  expect(logger.error).not.toHaveBeenCalled();
});

test.each(['GET', 'HEAD'])(
  'a client of %s may leave before the handler is called, or answers',
  async (method) => {
    for (const isLate of [false, true]) {
      const [arrived, cancelled] = [deferred(), deferred()];
      const handler = toNodeHandler(async ({ signal }) => {
        if (!signal.aborted) await once(signal, 'abort');
        return new Response(new ReadableStream({ cancel: cancelled.resolve }));
      });
      const client = await open(async (req, res) => {
        arrived.resolve();
        if (isLate) await once(req.stream, 'close');
        handler(req, res);
      });
      const stream = client.request({ ':method': method });
      await arrived.promise;
      stream.close(constants.NGHTTP2_CANCEL);
      await expect(cancelled.promise).resolves.toBeUndefined();
    }
  },
);

test.each([
  ['GET', 200],
  ['HEAD', 200],
  ['GET', 204],
])('%s that is answered with %i does not abort the signal', async (method, status) => {
  const closed = deferred();
  let signal;
  const handler = toNodeHandler((request) => {
    ({ signal } = request);
    return new Response(status === 200 ? 'x' : null, { status });
  });
  const client = await open((req, res) => (handler(req, res), req.stream.on('close', closed.resolve)));
  await ask(client, { ':method': method });
  await closed.promise;
  expect(signal.aborted).toBe(false);
});

test('an upload that is cut short does not pass for whole', async () => {
  const reading = deferred();
  const handler = (request) => {
    reading.resolve({ body: request.text().catch((error) => error) });
    return new Promise(() => {});
  };
  const stream = (await open(toNodeHandler(handler))).request({ ':method': 'POST' });
  stream.on('error', () => {}).write('half');
  const { body } = await reading.promise;
  stream.destroy(new Error('gone'));
  expect(await body).toBeInstanceOf(Error);
});

test('a body that breaks off resets the stream, and is reported', async () => {
  const logger = quiet();
  const body = new ReadableStream({
    pull: (controller) => controller.error(new DOMException('', 'AbortError')),
  });
  const client = await open(toNodeHandler(() => new Response(body), { logger }));
  await expect(ask(client)).rejects.toThrow('INTERNAL_ERROR');
  expect(logger.error).toHaveBeenCalledOnce();
});

test('the host is :authority, which a Host header may not contradict', async () => {
  const client = await open(toNodeHandler(({ url }) => new Response(url)));
  expect((await ask(client, { ':authority': 'a' })).body).toBe('http://a/');
  expect((await ask(client, { ':authority': 'a', host: 'b' }))[':status']).toBe(400);
});
