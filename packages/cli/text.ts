// Stored text comes from outside, and a terminal would obey the control characters in it.
import { inspect } from 'node:util';

export const UNSAFE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

// eslint-disable-next-line no-control-regex -- Colours go whole, or their digits would be left behind.
const ESCAPE_SEQUENCE = /\x1b\[[\d;?]*[A-Za-z]/g;

/** Text as one line that cannot move the cursor or reorder what is around it. */
export function clean(text: string): string {
  return text
    .replace(ESCAPE_SEQUENCE, '')
    .replace(/[\t\n\r\u2028\u2029][\t\n\r ]*/g, ' ')
    .replace(UNSAFE, '');
}

/** Text with its lines and tabs, and no other character that a terminal would obey. */
export function cleanCode(code: string): string {
  return code.replace(UNSAFE, (char) => (char === '\n' || char === '\t' ? char : ''));
}

/** Cleans first, so that a cut cannot leave half of an escape sequence. */
export function clip(text: string, length: number): string {
  const line = clean(text);
  return line.length <= length ? line : `${line.slice(0, length - 1).replace(/\p{Cs}$/u, '')}…`;
}

export function describeValue(value: unknown): string {
  return inspect(value, { depth: 4, compact: true, breakLength: Infinity, maxArrayLength: 20 });
}

export function describeError(error: unknown): string {
  if (error instanceof Error) return `${error.name}: ${error.message}`;
  return typeof error === 'string' ? error : describeValue(error);
}

export function formatCount(count: number): string {
  return count.toLocaleString('en-US');
}

export function toColumns(rows: readonly (readonly string[])[]): string[] {
  const widths: number[] = [];
  for (const row of rows) row.forEach((cell, at) => (widths[at] = Math.max(widths[at] ?? 0, cell.length)));
  const pad = (cell: string, at: number): string => cell.padEnd(widths[at] ?? 0);
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}
