import iconv from 'iconv-lite';

/** UTF-32 comes first, as its little-endian mark begins with that of UTF-16. */
const MARKED = ['utf-32le', 'utf-32be', 'utf-16le', 'utf-16be', 'utf-8'];

/** The number of bytes that a Latin letter takes. */
export const widthOf = (encoding: string) => iconv.encode('a', encoding, { addBOM: false }).length;

/** iconv-lite also knows hex and base64, which have no bytes for a letter. */
export const isEncoding = (name: string) => iconv.encodingExists(name) && widthOf(name) > 0;

/** The encoding that a byte-order mark declares. */
export function markedEncodingOf(bytes: Buffer): string | undefined {
  return MARKED.find((encoding) => {
    const mark = iconv.encode('\ufeff', encoding);
    return mark.equals(bytes.subarray(0, mark.length));
  });
}

/** A header is in Latin letters, which are half zero bytes in UTF-16, and three quarters in UTF-32. */
export function wideEncodingOf(bytes: Buffer): string | undefined {
  const start = bytes.subarray(0, 100);
  const zeros = start.filter((byte) => byte === 0).length / start.length;
  if (zeros > 0.6) return 'utf-32';
  return zeros > 0.2 ? 'utf-16' : undefined;
}
