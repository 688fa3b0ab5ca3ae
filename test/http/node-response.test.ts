import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import compression from 'compression';
import express from 'express';
import { toNodeHandler } from 'samu/http';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { listen, sendRaw } from './servers.js';

const serve = (handler, options) => listen(toNodeHandler(handler, options));
const streamOf = (chunks) => ReadableStream.from(chunks);
const byteByByte = (bytes) => streamOf([...bytes].map((byte) => Uint8Array.of(byte)));
const TEXT = JSON.stringify(Array.from({ length: 300 }, (_, id) => ({ id })));

/** What is on the wire, which `fetch` would decode. */
async function ask(origin, method = 'GET') {
  const [answer] = await once(request(origin, { method }).end(), 'response');
  const { 'content-encoding': coding, 'content-length': length } = answer.headers;
  return { coding, length, body: await buffer(answer) };
}

function upstreamOf(coding, bytes, status = 200) {
  const headers = { 'content-encoding': coding, 'content-length': bytes.length };
  return listen((_, res) => res.writeHead(status, headers).end(bytes));
}

const rewrap = (response) => new Response(response.body, response);

describe.each([
  ['gzip', gzipSync],
  ['X-Gzip', gzipSync],
  ['deflate', deflateSync],
  ['deflate', deflateRawSync],
  ['br', brotliCompressSync],
  ['gzip, br', (text) => brotliCompressSync(gzipSync(text))],
])('a body in %s (%#)', (coding, encode) => {
  test.each([TEXT, '{"a":1}', '[1]', 'line', '<p>', '3 items', ''])(
    'loses its coding and length once fetch has decoded it (%#)',
    async (text) => {
      const upstream = await upstreamOf(coding, encode(text));
      for (const handler of [() => fetch(upstream), () => fetch(upstream).then(rewrap)])
        expect(await ask(await serve(handler))).toEqual({ body: Buffer.from(text) });
    },
  );

  test.each([TEXT, 'x'.repeat(200_000), ''])('stays intact where it is encoded (%#)', async (text) => {
    const body = encode(text);
    const headers = { 'content-encoding': coding, 'content-length': body.length };
    for (const source of [body, byteByByte(body)]) {
      const origin = await serve(() => new Response(source, { headers }));
      expect(await ask(origin)).toEqual({ coding, length: String(body.length), body });
    }
  });
});

test.each(['compress', 'zstd'])('%s stays where fetch has not decoded it', async (coding) => {
  // A frame of zstd with one raw block.
  const body = Buffer.from('28b52ffd200109000078', 'hex');
  const upstream = await upstreamOf(coding, body);
  const isDecoded = (await (await fetch(upstream)).text()) === 'x';
  expect(await ask(await serve(() => fetch(upstream)))).toEqual(
    isDecoded ? { body: Buffer.from('x') } : { coding, length: '10', body },
  );
});

test('a range of an encoded body stays intact', async () => {
  const body = gzipSync(TEXT).subarray(20, 40);
  const origin = await serve(
    () => new Response(body, { status: 206, headers: { 'content-encoding': 'gzip' } }),
  );
  expect(await ask(origin)).toEqual({ coding: 'gzip', body });
});

test.each([
  ['HEAD', 200],
  ['GET', 304],
])('%s with %i describes the body that would be sent', async (method, status) => {
  const upstream = await upstreamOf('gzip', gzipSync(TEXT), status);
  const headers = { 'content-encoding': 'gzip', 'content-length': 9 };
  const body = Buffer.alloc(0);
  expect(await ask(await serve(() => fetch(upstream, { method })), method)).toEqual({ body });
  const own = await serve(() => new Response(null, { status, headers }));
  expect(await ask(own, method)).toEqual({ coding: 'gzip', length: '9', body });
});

test.each([
  ['longer', 2, ['abc']],
  ['longer', 2, ['ab', 'c']],
  ['shorter', 4, ['abc']],
])('a body that is %s than %i bytes breaks the connection, and is reported', async (kind, length, chunks) => {
  const logger = { error: vi.fn() };
  const handler = () => new Response(streamOf(chunks), { headers: { 'content-length': length } });
  await expect(ask(await serve(handler, { logger }))).rejects.toThrow();
  expect(logger.error.mock.calls[0][0].err.message).toContain(kind);
});

test.each([
  ['x', 0],
  [null, 1],
  ['x', 'one'],
])(
  'the body %j with the length %j gives a 500, with only the headers of middleware',
  async (body, length) => {
    const logger = { error: vi.fn() };
    const headers = { 'content-length': length, 'set-cookie': 'b=2', etag: '"a"' };
    const handler = toNodeHandler(() => new Response(body, { headers }), { logger });
    const answer = await fetch(
      await listen((req, res) => handler(req, res.setHeader('set-cookie', ['a=1']))),
    );
    expect([answer.status, answer.headers.getSetCookie(), answer.headers.get('etag')]).toEqual([
      500,
      ['a=1'],
      null,
    ]);
    expect(logger.error).toHaveBeenCalledOnce();
  },
);

test("another connection's headers do not override the client's, and a handler may close its own", async () => {
  const upstream = await listen((_, res) => (res.write('a'), res.end('b')));
  for (const handler of [() => fetch(upstream), () => fetch(upstream).then(rewrap)]) {
    const answer = await sendRaw(await serve(handler), 'GET / HTTP/1.0');
    expect(answer).toMatch(/\r\n\r\nab$/);
    expect(answer).not.toMatch(/keep-alive|chunked/i);
  }
  const closing = await serve(() => new Response('', { headers: { connection: 'close' } }));
  expect((await fetch(closing)).headers.get('connection')).toBe('close');
});

test.each([
  ['Origin', 'Accept', 'Origin, Accept'],
  [['Origin', 'Cookie'], 'origin, Accept', 'Origin, Cookie, Accept'],
  ['Origin', '*', '*'],
  ['*', 'Accept', '*'],
])('Vary %j of middleware and %j of the response give %j', async (earlier, vary, joined) => {
  const handler = toNodeHandler(() => new Response('', { headers: { vary } }));
  const origin = await listen((req, res) => handler(req, res.setHeader('vary', earlier)));
  expect((await fetch(origin)).headers.get('vary')).toBe(joined);
});

test('under compression a long body arrives whole, and no listeners pile up', async () => {
  const onWarning = vi.fn();
  process.on('warning', onWarning);
  onTestFinished(() => void process.off('warning', onWarning));
  const chunks = Array.from({ length: 30 }, () => randomBytes(40_000).toString('hex'));
  const headers = { 'content-type': 'text/plain', 'content-length': 30 * 80_000 };
  const app = express().use(
    compression(),
    toNodeHandler(() => new Response(streamOf(chunks), { headers })),
  );
  const answer = await fetch(await listen(app), { headers: { 'accept-encoding': 'gzip' } });
  expect([answer.headers.get('content-encoding'), (await answer.text()) === chunks.join('')]).toEqual([
    'gzip',
    true,
  ]);
  expect(onWarning).not.toHaveBeenCalled();
});
