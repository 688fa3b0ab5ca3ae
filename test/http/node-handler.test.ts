import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import express from 'express';
import Fastify from 'fastify';
import { toNodeHandler } from 'samu/http';
import { describe, expect, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { thrower } from '../support/services.js';
import { deferred, frameworks, listen, post, sendRaw, textReader } from './servers.js';

const serve = (handler, options) => listen(toNodeHandler(handler, options));
const bytes = (value) => new TextEncoder().encode(value);
const echo = async (request) => new Response(await request.text());

describe.each(frameworks)('in $name', ({ serve }) => {
  test('a handler sees the whole URL', async () => {
    const url = `${await serve((request) => new Response(request.url))}/api/a%20b?c=d`;
    expect(await (await fetch(url)).text()).toBe(url);
  });

  test.each([
    ['{"a":[1,"é"]}', 'application/json'],
    ['"quoted"', 'application/json'],
    ['plain', 'text/plain'],
  ])('the body %s arrives', async (body, type) => {
    expect(await (await post(`${await serve(echo)}/api/`, body, type)).text()).toBe(body);
  });
});

test('a form that Express has parsed is encoded again', async () => {
  const origin = await frameworks[1].serve(async (request) => Response.json([...(await request.formData())]));
  const response = await post(`${origin}/api/`, 'a=1&a=2&b[c]=x+y', 'application/x-www-form-urlencoded');
  expect(await response.json()).toEqual([
    ['a', '1'],
    ['a', '2'],
    ['b[c]', 'x y'],
  ]);
});

test('a body that was read and not kept is an error, and not empty', async () => {
  const logger = { error: vi.fn() };
  const handler = toNodeHandler(echo, { logger });
  const origin = await listen((req, res) => text(req).then(() => handler(req, res)));
  expect((await post(origin, '{}')).status).toBe(500);
  expect(logger.error.mock.calls[0][0].err).toEqual(misuse('BODY_CONSUMED'));
});

test('bodies stream both ways at once', async () => {
  const origin = await serve((request) => new Response(request.body));
  let upload;
  const body = new ReadableStream({ start: (controller) => (upload = controller).enqueue(bytes('one')) });
  const reader = textReader(await post(origin, body));
  expect((await reader.read()).value).toBe('one');
  upload.enqueue(bytes('two'));
  upload.close();
  expect([(await reader.read()).value, (await reader.read()).done]).toEqual(['two', true]);
});

test('a body larger than any buffer arrives whole, and one that is ignored does no harm', async () => {
  const large = 'x'.repeat(4_000_000);
  expect((await (await post(await serve(echo), large)).text()).length).toBe(large.length);
  expect((await post(await serve(() => new Response(null, { status: 204 })), large)).status).toBe(204);
});

test('a client that leaves aborts the signal and cancels the stream, and nothing is reported', async () => {
  const [cancelled, logger] = [deferred(), { error: vi.fn() }];
  const handler = ({ signal }) =>
    new Response(new ReadableStream({ cancel: () => cancelled.resolve(signal) }));
  await (await fetch(await serve(handler, { logger }))).body.cancel();
  expect((await cancelled.promise).aborted).toBe(true);
  expect(logger.error).not.toHaveBeenCalled();
});

test('a response that comes after the client has left is cancelled', async () => {
  const [client, cancel] = [new AbortController(), vi.fn()];
  const origin = await serve(async ({ signal }) => {
    client.abort();
    await once(signal, 'abort');
    return new Response(new ReadableStream({ cancel }));
  });
  await expect(fetch(origin, { signal: client.signal })).rejects.toThrow();
  await vi.waitFor(() => expect(cancel).toHaveBeenCalled(), 60_000);
});

test('HEAD cancels an endless body', async () => {
  const cancel = vi.fn();
  await fetch(await serve(() => new Response(new ReadableStream({ cancel }))), { method: 'HEAD' });
  expect(cancel).toHaveBeenCalled();
});

test("every cookie is sent, beside the framework's own", async () => {
  const headers = [
    ['set-cookie', 'a=1'],
    ['set-cookie', 'b=2'],
  ];
  const handler = toNodeHandler(() => new Response('', { headers }));
  const viaExpress = express().use((_req, res, next) => (res.set('set-cookie', 'own=0'), next()), handler);
  const viaFastify = Fastify().addHook(
    'onRequest',
    async (_, reply) => void reply.header('set-cookie', 'own=0'),
  );
  await viaFastify.get('/', handler).ready();
  for (const app of [viaExpress, viaFastify.routing])
    expect((await fetch(await listen(app))).headers.getSetCookie()).toEqual(['own=0', 'a=1', 'b=2']);
});

test.each([
  'GET / HTTP/1.1\r\nHost: a b',
  'GET / HTTP/1.1\r\nHost: a/b',
  'GET / HTTP/1.1\r\nHost: a@b',
  'GET / HTTP/1.1\r\nHost: a:99999',
  'GET / HTTP/1.1\r\nHost: a\r\nHost: b',
])('%j gives 400', async (head) => {
  expect(await sendRaw(await serve(echo), head)).toMatch(/^HTTP\/1.1 400/);
});

test('a path cannot replace the host', async () => {
  const origin = await serve((request) => new Response(`<${new URL(request.url).host}>`));
  expect(await sendRaw(origin, 'GET //other/ HTTP/1.1\r\nHost: mine')).toContain('<mine>');
});

test.each([
  [thrower(new Error('secret')), new Error('secret')],
  [() => 'text', misuse('INVALID_ARGUMENT', 'Response')],
])('a handler that throws or gives no Response gets a bare 500, and is reported', async (handler, err) => {
  const logger = { error: vi.fn() };
  const response = await fetch(await serve(handler, { logger }));
  expect([response.status, await response.text()]).toEqual([500, '']);
  expect(logger.error).toHaveBeenCalledExactlyOnceWith({ err }, expect.any(String));
});

test('a body that breaks off breaks the connection', async () => {
  let source;
  const logger = { error: vi.fn() };
  const body = new ReadableStream({ start: (controller) => void (source = controller) });
  const response = await fetch(await serve(() => new Response(body), { logger }));
  source.error(new Error('broken'));
  await expect(response.text()).rejects.toThrow();
  expect(logger.error).toHaveBeenCalledOnce();
});

test('bad arguments are refused', () => {
  expect(() => toNodeHandler({})).toThrow(misuse('INVALID_ARGUMENT', 'handler'));
  expect(() => toNodeHandler(echo, { logger: {} })).toThrow(misuse('INVALID_ARGUMENT', 'logger'));
});
