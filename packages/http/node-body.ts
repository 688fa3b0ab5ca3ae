import { UsageError } from 'samu';
import type { Incoming } from './node-types.js';

type Body = ReadableStream<Uint8Array> | Uint8Array | string | null;

/** The body as it arrives, or else encoded again from what a parser made of it. It mends `headers` to match. */
export function bodyOf(incoming: Incoming, parsed: unknown, headers: Headers, signal: AbortSignal): Body {
  if (!incoming.readableDidRead) return incoming.readableEnded ? null : streamOf(incoming, signal);
  const body = parsed === undefined ? lostBody() : encode(parsed, headers);
  headers.delete('content-length');
  headers.delete('content-encoding');
  return body;
}

/** Nothing is read until the handler asks, so Node discards a body that it ignores, and keeps the connection. */
function streamOf(incoming: Incoming, signal: AbortSignal): ReadableStream<Uint8Array> {
  const chunks = incoming.iterator({ destroyOnReturn: false }) as AsyncIterator<Uint8Array, undefined>;
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await chunks.next();
        // Over HTTP/2, Node ends a body that its client has cut short as if it were whole.
        if (done && incoming.httpVersionMajor === 2) signal.throwIfAborted();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      async cancel() {
        await chunks.return?.();
        incoming.resume();
      },
    },
    { highWaterMark: 0 },
  );
}

/** It must not pass for an empty body, and need not fail a handler that does not read it. */
function lostBody(): ReadableStream<Uint8Array> {
  const message =
    "Something read the request's body first. In Fastify, pass request and reply, not their raw.";
  return new ReadableStream({
    start(controller) {
      controller.error(new UsageError('BODY_CONSUMED', message));
    },
  });
}

function encode(parsed: unknown, headers: Headers): Body {
  const type = headers.get('content-type') ?? '';
  const isJson = /[/+]json\b/i.test(type);
  if (parsed instanceof Uint8Array) return parsed;
  if (typeof parsed === 'string') {
    // A JSON parser takes the quotes off a string, and a text parser leaves the length as it was.
    const wasUnquoted = isJson && Buffer.byteLength(parsed) < Number(headers.get('content-length'));
    return wasUnquoted ? JSON.stringify(parsed) : parsed;
  }
  if (/^application\/x-www-form-urlencoded/i.test(type)) {
    const fields = Object.entries(parsed ?? {}).flatMap(([name, value]) => fieldsOf(name, value));
    return new URLSearchParams(fields).toString();
  }
  if (!isJson) headers.set('content-type', 'application/json');
  return JSON.stringify(parsed);
}

function fieldsOf(name: string, value: unknown): [string, string][] {
  if (typeof value !== 'object' || value === null) return [[name, String(value)]];
  return Object.entries(value).flatMap(([key, item]) =>
    fieldsOf(Array.isArray(value) && typeof item !== 'object' ? name : `${name}[${key}]`, item),
  );
}
