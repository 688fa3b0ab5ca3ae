import { inspect } from 'node:util';
import type { Logger } from '../store/contract.js';

/** An error's message may repeat stored text, which must not steer the terminal. */
function toLine(details: object, message: string): string {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `samu: ${message} ${inspect(details)}`.replace(/(?!\n)[\p{Cc}\p{Bidi_Control}]/gu, escape);
}

export const consoleLogger: Logger = {
  warn(details, message) {
    console.warn(toLine(details, message));
  },
  error(details, message) {
    console.error(toLine(details, message));
  },
};
