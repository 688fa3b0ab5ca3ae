import { EventEmitter, once } from 'node:events';
import type { Writable } from 'node:stream';
import { BodyReader } from './body-reader.js';
import { isDecoded } from './content-coding.js';
import { chunksOf, declaredLength } from './declared-length.js';
import { breakOff } from './node-connection.js';
import { dropForbidden, markHead, setHead } from './node-head.js';
import type { Outgoing } from './node-types.js';

/** Writes no faster than the client reads, and cancels the body when `signal` aborts. */
export async function send(response: Response, outgoing: Outgoing, signal: AbortSignal): Promise<void> {
  if (signal.aborted) return response.body?.cancel();
  const body = new BodyReader(response);
  const takeBackHead = markHead(outgoing);
  // Such a head describes a body that is not sent, and that the handler need not have made.
  const isHeadAlone = outgoing.req.method === 'HEAD' || response.status === 304;
  signal.addEventListener('abort', body.cancel);
  try {
    const hasLostCoding = await isDecoded(response, isHeadAlone ? undefined : body.peek);
    signal.throwIfAborted();
    setHead(response, outgoing, hasLostCoding);
    if (!isHeadAlone) await pump(body, response.body !== null, outgoing, signal);
    outgoing.end();
  } catch (error) {
    // A 500 must not carry this response's cookies, or be cached on its terms.
    if (!outgoing.headersSent) takeBackHead();
    // Cancelling has cut the body short, which is no fault of the handler's.
    if (!(signal.aborted as boolean)) throw error;
  } finally {
    body.cancel();
  }
}

/** Answers with no body, and never throws. Once a head is out, only breaking off tells the client of a fault. */
export function sendStatus(outgoing: Outgoing, status: number): void {
  if (outgoing.headersSent) return breakOff(outgoing);
  try {
    dropForbidden(outgoing);
    outgoing.statusCode = status;
    outgoing.setHeader('content-length', 0);
    outgoing.end();
  } catch {
    // Node refuses a header that middleware has set.
    breakOff(outgoing);
  }
}

async function pump(
  body: BodyReader,
  isStream: boolean,
  outgoing: Outgoing,
  signal: AbortSignal,
): Promise<void> {
  // Read before the head is sent, when middleware that compresses removes it.
  const length = declaredLength(outgoing);
  // A stream may be silent for long, and its client should not wait for the head, unless that is all it would get.
  if (isStream && length !== 0) (outgoing as { flushHeaders(): void }).flushHeaders();
  // One listener for all waits: `compression` moves those of 'drain' to its own stream, where none can be removed.
  const relay = new EventEmitter();
  const sink: Pick<Writable, 'write'> & EventEmitter = outgoing;
  sink.on('drain', () => relay.emit('drain'));
  for await (const chunk of chunksOf(body, length)) {
    signal.throwIfAborted();
    if (!sink.write(chunk)) await once(relay, 'drain', { signal });
  }
}
