import type { Doubt } from '../csv/decode.js';

const MOST_LINES = 10;

export function warningOf(doubt: Doubt): string {
  const { encoding } = doubt;
  switch (doubt.kind) {
    case 'assumed':
      return `Assumed ${encoding} for ${listOf(doubt.lines)}, where bytes are not UTF-8. If that is wrong, name the file's encoding, as in --encoding gbk.`;
    case 'invalid':
      return `Bytes that are not valid ${encoding} were read as \ufffd on ${listOf(doubt.lines)}. Mend them, or name another encoding with --encoding.`;
    case 'overruled':
      return `The file's byte-order mark says ${encoding}, so --encoding was not used.`;
    case 'unlikely':
      return `The file was read as ${encoding}, but it looks like UTF-8. If it is, leave out --encoding.`;
  }
}

function listOf(lines: number[]) {
  const more = lines.length > MOST_LINES ? ` and ${lines.length - MOST_LINES} more` : '';
  return `${lines.length === 1 ? 'line' : 'lines'} ${lines.slice(0, MOST_LINES).join(', ')}${more}`;
}
