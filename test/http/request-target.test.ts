import { toNodeHandler } from 'samu/http';
import { describe, expect, test, vi } from 'vitest';
import { frameworks, listen, sendRaw } from './servers.js';

const show = ({ url, headers }) => new Response(`<${url} ${headers.get('host')}>`);
const ask = async (head, handler = show) => sendRaw(await listen(toNodeHandler(handler)), head);

test.each([
  ['GET http://a/b?c HTTP/1.1\r\nHost: a', '<http://a/b?c a>'],
  ['GET HTTP://A:80?c HTTP/1.1\r\nHost: a', '<http://a/?c a>'],
  ['GET http://a//b/ HTTP/1.1\r\nHost: a', '<http://a//b/ a>'],
  ['GET http://[::1]:8/ HTTP/1.1\r\nHost: [::1]:8', '<http://[::1]:8/ [::1]:8>'],
  ['GET https://a/ HTTP/1.1\r\nHost: a', '<http://a/ a>'],
  ['GET http://a/ HTTP/1.0', '<http://a/ null>'],
])('%j is %s', async (head, seen) => {
  expect(await ask(head)).toContain(seen);
});

describe.each(frameworks.slice(1))('in $name', ({ serve }) => {
  test('the absolute form reaches a mounted handler', async () => {
    const answer = await sendRaw(await serve(show), 'GET http://a/api/b HTTP/1.1\r\nHost: a');
    expect(answer).toContain('<http://a/api/b a>');
  });
});

test("HTTP/1.0 with no Host gets the server's address, and no made-up header for a guard to trust", async () => {
  const origin = await listen(toNodeHandler(show));
  expect(await sendRaw(origin, 'GET /b HTTP/1.0')).toContain(`<${origin}/b null>`);
});

test('OPTIONS * is answered without the handler', async () => {
  const handler = vi.fn();
  expect(await ask('OPTIONS * HTTP/1.1\r\nHost: a', handler)).toMatch(/^HTTP\/1.1 200.*content-length: 0/is);
  expect(handler).not.toHaveBeenCalled();
});

test.each([
  'GET http://a/ HTTP/1.1\r\nHost: b',
  'GET http://a:1/ HTTP/1.1\r\nHost: a',
  'GET http://a/ HTTP/1.1\r\nHost: b@a',
  'GET http://b@a/ HTTP/1.1\r\nHost: a',
  'GET http:///a HTTP/1.0',
  'GET ftp://a/ HTTP/1.1\r\nHost: a',
  'GET / HTTP/1.0\r\nHost:',
  'GET * HTTP/1.1\r\nHost: a',
  'OPTIONS * HTTP/1.1\r\nHost: a/b',
])('%j gives 400', async (head) => {
  expect(await ask(head)).toMatch(/^HTTP\/1.1 400/);
});
