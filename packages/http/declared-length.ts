import type { BodyReader, Chunk } from './body-reader.js';
import type { Outgoing } from './node-types.js';

export function declaredLength(outgoing: Outgoing): number | undefined {
  const header = outgoing.getHeader('content-length')?.toString();
  if (header === undefined) return undefined;
  if (!/^\d+$/.test(header)) throw new Error(`The response's Content-Length, '${header}', is no number.`);
  return Number(header);
}

/**
 * The chunks of a body. It throws if they do not add up to `length`, which Node does not check: a client would
 * take a longer body's rest for the next response, and wait for the rest of a shorter one.
 */
export async function* chunksOf(body: BodyReader, length: number | undefined): AsyncGenerator<Chunk, void> {
  const mismatch = (kind: string): Error =>
    new Error(`The response's body is ${kind} than its Content-Length of ${String(length)}.`);
  let missing = length ?? Infinity;
  let last: Chunk | undefined;
  for (let chunk = await body.read(); chunk !== undefined; chunk = await body.read()) {
    missing -= Buffer.byteLength(chunk);
    if (missing < 0) throw mismatch('longer');
    if (missing > 0) yield chunk;
    // The last chunk waits for the body's end. Once a client has it, it takes the response for whole.
    else last ??= chunk;
  }
  if (length !== undefined && missing > 0) throw mismatch('shorter');
  if (last !== undefined) yield last;
}
