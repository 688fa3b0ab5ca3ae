import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';

/** The text of a file as spreadsheets save it, with `\n` for every line break. */
export function decode(bytes: Buffer): string {
  return iconv.decode(bytes, encodingOf(bytes)).replace(/\r\n?/g, '\n');
}

function encodingOf(bytes: Buffer): string {
  // A header is in Latin letters, which have a zero byte in UTF-16, and three in UTF-32.
  const start = bytes.subarray(0, 100);
  if (start.includes(Buffer.alloc(3))) return 'utf-32';
  if (start.includes(0)) return 'utf-16';
  return isUtf8(bytes) ? 'utf-8' : 'windows-1252';
}
