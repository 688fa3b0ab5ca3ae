import { isAscii, isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { markedEncodingOf, wideEncodingOf, widthOf } from './encodings.js';

/** A reason why the text may not be what the file's author wrote. */
export type Doubt =
  | { kind: 'assumed' | 'invalid'; encoding: string; lines: number[] }
  | { kind: 'overruled' | 'unlikely'; encoding: string };

export interface Decoded {
  /** With `\n` for every line break. */
  text: string;
  doubts: Doubt[];
}

const BREAK = /\r\n?|\n/;
const FALLBACK = 'windows-1252';

/** Reads a file by its byte-order mark, else in the `named` encoding, else as Unicode or Windows-1252. */
export function decode(bytes: Buffer, named?: string): Decoded {
  const marked = markedEncodingOf(bytes);
  const encoding = marked ?? named ?? wideEncodingOf(bytes) ?? 'utf-8';
  if (named === undefined && encoding === 'utf-8' && !isUtf8(bytes)) return withFallback(bytes);

  const decoded = decodeAs(bytes, encoding);
  if (named === undefined) return decoded;
  if (marked && differ(bytes, marked, named)) decoded.doubts.unshift({ kind: 'overruled', encoding });
  // Text in another encoding is seldom valid UTF-8 by chance.
  if (widthOf(encoding) === 1 && !isAscii(bytes) && isUtf8(bytes) && differ(bytes, encoding, 'utf-8'))
    decoded.doubts.unshift({ kind: 'unlikely', encoding });
  return decoded;
}

function decodeAs(bytes: Buffer, encoding: string): Decoded {
  const width = widthOf(encoding);
  // iconv-lite drops a UTF-16 or UTF-32 unit that is cut short, and lets half a surrogate pair through.
  const rest = bytes.length % width === 0 ? '' : '\ufffd';
  const text = iconv.decode(bytes, encoding).replace(/\p{Cs}/gu, '\ufffd') + rest;
  const texts = text.split(BREAK);
  const lines = isSound(text, bytes, encoding) ? [] : numbersOf(texts, (line) => line.includes('\ufffd'));
  return { text: texts.join('\n'), doubts: lines.length > 0 ? [{ kind: 'invalid', encoding, lines }] : [] };
}

/** U+FFFD stands for invalid bytes, unless the file itself holds it, which takes more than one byte. */
function isSound(text: string, bytes: Buffer, encoding: string) {
  const encode = (part: string) => iconv.encode(part, encoding, { addBOM: false });
  return !text.includes('\ufffd') || (encode('\ufffd').length > 1 && bytes.includes(encode(text)));
}

/** Line by line, so that one stray byte does not garble the rest of a UTF-8 file. */
function withFallback(bytes: Buffer): Decoded {
  const lines = bytes
    .toString('latin1')
    .split(BREAK)
    .map((line) => Buffer.from(line, 'latin1'));
  return {
    text: lines.map((line) => iconv.decode(line, isUtf8(line) ? 'utf-8' : FALLBACK)).join('\n'),
    doubts: [{ kind: 'assumed', encoding: FALLBACK, lines: numbersOf(lines, (line) => !isUtf8(line)) }],
  };
}

function differ(bytes: Buffer, one: string, other: string) {
  return iconv.decode(bytes, one) !== iconv.decode(bytes, other);
}

function numbersOf<Line>(lines: Line[], matches: (line: Line) => boolean) {
  return lines.flatMap((line, index) => (matches(line) ? [index + 1] : []));
}
