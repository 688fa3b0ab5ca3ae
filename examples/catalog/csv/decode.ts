import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';

/** The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with `\n` for every line break. */
export function decode(bytes: Buffer): string {
  return toText(bytes).replace(/\r\n?/g, '\n');
}

function toText(bytes: Buffer): string {
  // A header is in Latin letters, which are half zero bytes in UTF-16, and three quarters in UTF-32.
  const start = bytes.subarray(0, 100);
  const zeros = start.filter((byte) => byte === 0).length / start.length;
  if (zeros > 0.2) return iconv.decode(bytes, zeros > 0.6 ? 'utf-32' : 'utf-16');
  if (isUtf8(bytes)) return iconv.decode(bytes, 'utf-8');

  // Line by line, so that one stray byte does not garble the rest of a UTF-8 file.
  const lines = bytes
    .toString('latin1')
    .split('\n')
    .map((line) => Buffer.from(line, 'latin1'));
  return lines.map((line) => iconv.decode(line, isUtf8(line) ? 'utf-8' : 'windows-1252')).join('\n');
}
