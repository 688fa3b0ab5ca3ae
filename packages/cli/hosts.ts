import type { IncomingMessage } from 'node:http';
import { isIPv6 } from 'node:net';

const LOOPBACK_NAMES = ['localhost', '127.0.0.1', '[::1]'];

/**
 * A web page can point a name of its own at this machine, and then read the dashboard as its own origin.
 * Its requests carry that name. The port is free, as tunnels and containers change it.
 */
export function isOwnHost({ headers, socket }: IncomingMessage, bound: string): boolean {
  const name = (headers.host ?? '').toLowerCase().replace(/:\d+$/, '');
  const reached = socket.localAddress?.replace(/^::ffff:/, '') ?? bound;
  return [...LOOPBACK_NAMES, toUrlHost(bound), toUrlHost(reached)].includes(name);
}

export function isLoopback(address: string): boolean {
  return address === '::1' || address.startsWith('127.');
}

export function toUrlHost(host: string): string {
  return (isIPv6(host) ? `[${host}]` : host).toLowerCase();
}
