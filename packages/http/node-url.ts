// The URL that a request is for, by RFC 9112, 3.3.
import { isIPv6 } from 'node:net';
import type { Incoming } from './node-types.js';

const HOST = /^[\w.:[\]-]+$/;
const ABSOLUTE = /^(https?):\/\/([^/?#]*)(.*)$/is;

/** `OPTIONS *` asks about the server, and not about any URL of it. */
export function isAboutServer({ method, url }: Incoming): boolean {
  return method === 'OPTIONS' && url === '*';
}

/** It throws if the target or the host is malformed, or the request names two hosts. */
export function urlOf(incoming: Incoming, target: string, isSecure: boolean): URL {
  // The scheme is the connection's. A target's own would let any client pass for a secure one.
  const scheme = isSecure ? 'https' : 'http';
  const [, targetScheme = scheme, authority, rest] = ABSOLUTE.exec(target) ?? [];
  const path = isAboutServer(incoming) ? '/' : target;
  if (rest === undefined && !path.startsWith('/')) throw new TypeError('The URL is malformed.');
  // Joined as text: resolved against a base, `//other.example/` would replace the host.
  return new URL(`${scheme}://${hostOf(incoming, targetScheme, authority)}${rest ?? path}`);
}

/** A proxy or a guard in front may have gone by any of the hosts that a request names, so they have to agree. */
function hostOf(incoming: Incoming, scheme: string, ofTarget: string | undefined): string {
  const { headers, rawHeaders, httpVersion } = incoming;
  // Node keeps the first of two Host headers.
  if (rawHeaders.filter((name, index) => index % 2 === 0 && name.toLowerCase() === 'host').length > 1)
    throw new TypeError('The request has more than one host.');
  const hosts = [headers.host, headers[':authority'], ofTarget].flatMap((host) => host ?? []);
  const [host = httpVersion === '1.0' ? ownHost(incoming) : '', ...others] = hosts;
  if (![host, ...others].every((each) => HOST.test(each))) throw new TypeError('The host is malformed.');
  const normalize = (each: string): string => new URL(`${scheme}://${each}`).host;
  if (others.some((other) => normalize(other) !== normalize(host)))
    throw new TypeError('The request has more than one host.');
  return host;
}

/** The address that the client has reached. A Unix socket has none. */
function ownHost({ socket: { localAddress, localPort } }: Incoming): string {
  if (localAddress === undefined || localPort === undefined) return 'localhost';
  // A URL has no place for the zone of an IPv6 address.
  const address = localAddress.replace(/^::ffff:(?=\d+\.)|%.*$/g, '');
  return `${isIPv6(address) ? `[${address}]` : address}:${localPort}`;
}
