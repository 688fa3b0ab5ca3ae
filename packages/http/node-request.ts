import type { IncomingMessage } from 'node:http';
import { bodyOf } from './node-body.js';

/** What Express adds to a request of Node's, and Fastify keeps on its own. */
export interface Extras {
  readonly originalUrl?: string;
  readonly protocol?: string;
  readonly body?: unknown;
}

const HOST = /^[\w.:[\]-]+$/;

/** It throws if the host, the URL, the method or a header has no place in a `Request`. */
export function toRequest(incoming: IncomingMessage, extras: Extras, signal: AbortSignal): Request {
  const { method = 'GET' } = incoming;
  const headers = headersOf(incoming);
  const body = method === 'GET' || method === 'HEAD' ? null : bodyOf(incoming, extras.body, headers);
  return new Request(urlOf(incoming, extras, headers), { method, headers, body, signal, duplex: 'half' });
}

function headersOf({ rawHeaders, headers: parsed }: IncomingMessage): Headers {
  const headers = new Headers();
  for (const [name, value = []] of Object.entries(parsed)) {
    if (!name.startsWith(':')) for (const part of [value].flat()) headers.append(name, part);
  }
  // Node keeps the first of two hosts, and a proxy in front may have gone by the other.
  const hosts = rawHeaders.filter((name, index) => index % 2 === 0 && name.toLowerCase() === 'host');
  if (hosts.length > 1) throw new TypeError('The request has more than one host.');
  return headers;
}

function urlOf(incoming: IncomingMessage, extras: Extras, headers: Headers): URL {
  const host = headers.get('host') ?? String(incoming.headers[':authority'] ?? '');
  const target = extras.originalUrl ?? incoming.url ?? '';
  if (!HOST.test(host) || !target.startsWith('/')) throw new TypeError('The host or the URL is malformed.');
  const isSecure = extras.protocol === 'https' || 'encrypted' in incoming.socket;
  // Joined as text: resolved against a base, `//other.example/` would replace the host.
  return new URL(`${isSecure ? 'https' : 'http'}://${host}${target}`);
}
