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

/** A logger whose own failure changes nothing in the runtime. A line that it fails on goes to the console. */
export function unfailing(logger: Logger): Logger {
  const guard =
    (level: keyof Logger) =>
    (details: object, message: string): void => {
      const fallBack = (): void => {
        try {
          consoleLogger[level](details, message);
        } catch {
          // There is nowhere left to report to.
        }
      };
      try {
        // eslint-disable-next-line @typescript-eslint/no-confusing-void-expression -- it may be async after all
        Promise.resolve(logger[level](details, message)).catch(fallBack);
      } catch {
        fallBack();
      }
    };
  return { warn: guard('warn'), error: guard('error') };
}
