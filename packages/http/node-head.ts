// The status and headers of a response, joined with those that middleware has set.
import { isFetched } from './content-coding.js';
import { connectionHeaders, isHttp2, itemsOf } from './node-connection.js';
import type { Outgoing } from './node-types.js';

/** What describes the encoded bytes, and is false of the decoded ones. */
const OF_ENCODED = ['content-encoding', 'content-length', 'content-digest', 'repr-digest', 'content-md5'];

/** Sets the head, and does not send it yet. */
export function setHead(response: Response, outgoing: Outgoing, isDecoded: boolean): void {
  const skipped = [...foreignHeaders(response, outgoing), ...(isDecoded ? OF_ENCODED : [])];
  outgoing.statusCode = response.status;
  for (const [name, value] of response.headers) {
    if (skipped.includes(name)) continue;
    if (name === 'set-cookie') outgoing.appendHeader(name, value);
    else outgoing.setHeader(name, name === 'vary' ? joinVary(outgoing.getHeader(name), value) : value);
  }
  if (response.status === 204) outgoing.removeHeader('content-length');
  dropForbidden(outgoing);
}

/** Gives a function that takes back every header that is set from now on. */
export function markHead(outgoing: Outgoing): () => void {
  // Node appends to a list of cookies in place.
  const marked = Object.entries(outgoing.getHeaders()).map(
    ([name, value]) => [name, Array.isArray(value) ? [...value] : value] as const,
  );
  return () => {
    for (const name of outgoing.getHeaderNames()) outgoing.removeHeader(name);
    for (const [name, value] of marked) if (value !== undefined) outgoing.setHeader(name, value);
  };
}

/** Middleware that was written for HTTP/1 may have set what HTTP/2 forbids. */
export function dropForbidden(outgoing: Outgoing): void {
  if (isHttp2(outgoing)) for (const name of connectionHeaders(null)) outgoing.removeHeader(name);
}

/**
 * The headers that are not about this connection. Over HTTP/1 a handler may close it, or ask for an upgrade.
 * Only Node knows whether it can be kept alive, and whether the client reads chunks.
 */
function foreignHeaders(response: Response, outgoing: Outgoing): string[] {
  const connection = response.headers.get('connection');
  const isForeign = isHttp2(outgoing) || isFetched(response) || connection?.toLowerCase() === 'keep-alive';
  return isForeign ? connectionHeaders(connection) : ['transfer-encoding'];
}

function joinVary(earlier: ReturnType<Outgoing['getHeader']>, later: string): string {
  const names = [...itemsOf(earlier), ...itemsOf(later)];
  const keys = names.map((name) => name.toLowerCase());
  if (keys.includes('*')) return '*';
  return names.filter((name, index) => keys.indexOf(name.toLowerCase()) === index).join(', ');
}
