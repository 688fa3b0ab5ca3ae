import { Refusal } from './refusal.js';

/** Room for a payload of 1 MiB with every byte percent-encoded. */
const LARGEST_FORM = 4 * 1024 * 1024;

export async function readForm({ body }: Request): Promise<URLSearchParams> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.length;
    if (size > LARGEST_FORM) throw new Refusal(413, 'The form is too large. A payload holds up to 1 MiB.');
    chunks.push(chunk);
  }
  return new URLSearchParams(Buffer.concat(chunks).toString());
}
