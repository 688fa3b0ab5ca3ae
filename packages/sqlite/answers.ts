import { isUtf8 } from 'node:buffer';

/** libsql aborts the process at a text that is not UTF-8, as one flipped bit can make it. So answers come as bytes. */
export function asBytes(query: string): string {
  return `WITH answer (json) AS (${query}) SELECT CAST(json AS BLOB) FROM answer`;
}

/** A text with bytes that are not UTF-8 comes back behind a U+FFFD, so that it is no JSON and is seen to be damaged. */
export function parseAnswer(bytes: Buffer): unknown {
  if (isUtf8(bytes)) return JSON.parse(bytes.toString());
  return JSON.parse(bytes.toString('latin1'), (_key, value: unknown) => {
    if (typeof value !== 'string') return value;
    const text = Buffer.from(value, 'latin1');
    return isUtf8(text) ? text.toString() : `\uFFFD${text.toString()}`;
  });
}
