// Where HTTP/1 and HTTP/2 differ: how a client leaves, how a response breaks off, and which headers may be sent.
import type { Http2ServerResponse } from 'node:http2';
import type { Outgoing } from './node-types.js';

/** RFC 9110, 7.6.1, and RFC 9113, 8.2.2. Over HTTP/2, Node throws for these. */
const CONNECTION_HEADERS = [
  'connection',
  'http2-settings',
  'keep-alive',
  'proxy-connection',
  'te',
  'transfer-encoding',
  'upgrade',
];

export function isHttp2(outgoing: Outgoing): outgoing is Http2ServerResponse {
  return outgoing.req.httpVersionMajor === 2 && 'stream' in outgoing;
}

/** The headers that describe one connection, with those that a message's `Connection` header names as such. */
export function connectionHeaders(connection: string | null): string[] {
  return [...CONNECTION_HEADERS, ...itemsOf(connection?.toLowerCase())];
}

/** The items of a header whose value is a list. */
export function itemsOf(value: number | string | string[] | null | undefined): string[] {
  return String(value ?? '')
    .split(',')
    .map((item) => item.trim())
    .filter((item) => item !== '');
}

export function signalOfLeaving(outgoing: Outgoing): AbortSignal {
  const controller = new AbortController();
  const leave = (): void => controller.abort();
  if (isHttp2(outgoing)) {
    // The response is no witness: Node finishes it when the client resets it, and one to HEAD may never close.
    const { stream } = outgoing;
    if (stream.destroyed || stream.closed) leave();
    stream.once('aborted', leave).once('close', () => {
      if (!outgoing.writableEnded || stream.rstCode) leave();
    });
  } else {
    if (outgoing.destroyed) leave();
    outgoing.once('close', () => {
      if (!outgoing.writableFinished) leave();
    });
  }
  return controller.signal;
}

/** Tells the client that the response is not whole. Without an error, a stream of HTTP/2 would close as if it were. */
export function breakOff(outgoing: Outgoing): void {
  outgoing.destroy(isHttp2(outgoing) ? new Error('The response broke off.') : undefined);
}
