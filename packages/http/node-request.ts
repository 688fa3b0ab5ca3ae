import { bodyOf } from './node-body.js';
import type { Incoming } from './node-types.js';
import { urlOf } from './node-url.js';

/** What Express adds to a request of Node's, and Fastify keeps on its own. */
export interface Extras {
  readonly originalUrl?: string;
  readonly protocol?: string;
  readonly body?: unknown;
}

/** It throws if the host, the URL, the method or a header has no place in a `Request`. */
export function toRequest(incoming: Incoming, extras: Extras, signal: AbortSignal): Request {
  const { method = 'GET' } = incoming;
  const isSecure = extras.protocol === 'https' || 'encrypted' in incoming.socket;
  const url = urlOf(incoming, extras.originalUrl ?? incoming.url ?? '', isSecure);
  const headers = headersOf(incoming);
  const body = method === 'GET' || method === 'HEAD' ? null : bodyOf(incoming, extras.body, headers, signal);
  return new Request(url, { method, headers, body, signal, duplex: 'half' });
}

function headersOf({ headers: parsed }: Incoming): Headers {
  const headers = new Headers();
  for (const [name, value = []] of Object.entries(parsed)) {
    if (!name.startsWith(':')) for (const part of [value].flat()) headers.append(name, part);
  }
  return headers;
}
