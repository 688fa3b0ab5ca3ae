import { createHash } from 'node:crypto';
import type { Snapshot } from 'samu/durable';
import { printValue } from '../views/value.js';

/** How many characters of an error are compared. */
const COMPARED = 2000;

const WORD = /\w+(?:-\w+)*/g;
/** A word with a digit, or an id that happens to have none: a hexadecimal one, or one like `cus_NffrFeUf`. */
const VARYING = /\d|^[a-f]{8,}$|^[a-z]+_(?=.*[A-Z])(?=.*[a-z])[A-Za-z]{8,}$/;
/** What is left of `-1,200.50` or `10:30:00` once each word is masked. */
const MASKS = /-?#(?:[.,:]#)*/g;

/** It is the same for failures whose errors differ only in ids and numbers, and is short enough for a form. */
export function signatureOf({ name, status, error }: Snapshot): string {
  const shape = textOf(error)
    .slice(0, 2 * COMPARED)
    .replace(WORD, (word) => (VARYING.test(word) ? '#' : word))
    .replace(MASKS, '#')
    .slice(0, COMPARED);
  const parts = [name, status, error instanceof Error && error.name, shape];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 24);
}

function textOf(error: unknown): string {
  // Code may have put anything in the place of a message.
  const content: unknown = error instanceof Error ? error.message : error;
  return typeof content === 'string' ? content : printValue(content, COMPARED).text.markup;
}
