import { once } from 'node:events';
import type { ServerResponse } from 'node:http';

/** Writes no faster than the client reads, and cancels the body when `signal` aborts. */
export async function send(response: Response, outgoing: ServerResponse, signal: AbortSignal): Promise<void> {
  const { body } = response;
  if (signal.aborted) return body?.cancel();
  const reader = body?.getReader();
  writeHead(response, outgoing);
  if (reader && outgoing.req.method !== 'HEAD') await pump(reader, outgoing, signal);
  else await reader?.cancel();
  outgoing.end();
}

function writeHead({ status, headers }: Response, outgoing: ServerResponse): void {
  outgoing.statusCode = status;
  for (const [name, value] of headers) {
    // Middleware may have set cookies of its own.
    if (name === 'set-cookie') outgoing.appendHeader(name, value);
    else outgoing.setHeader(name, value);
  }
}

async function pump(
  reader: ReadableStreamDefaultReader<unknown>,
  outgoing: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  const cancel = (): void => void reader.cancel().catch(() => undefined);
  signal.addEventListener('abort', cancel);
  // A stream may be silent for long, and its client should not wait for the head.
  outgoing.flushHeaders();
  try {
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      if (!outgoing.write(chunk.value)) await once(outgoing, 'drain', { signal });
    }
  } finally {
    cancel();
  }
}
