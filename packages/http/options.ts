import { UsageError } from 'samu';
import type { Logger } from 'samu/durable';

export interface Reporting {
  /** Where an error goes that the client is not told of. The default is the console. */
  readonly logger?: Pick<Logger, 'error'> | undefined;
}

export function report({ logger }: Reporting, err: unknown, message: string): void {
  if (logger) logger.error({ err }, message);
  else console.error(`samu: ${message}`, err);
}

export function checkOptions(method: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) throw invalid(method, 'its options as an object');
  const stray = Object.keys(options).find((key) => !known.includes(key));
  if (stray !== undefined) {
    const message = `${method}() has no option '${stray}'. Use one of: ${known.join(', ')}.`;
    throw new UsageError('UNKNOWN_OPTION', message);
  }
  const { logger } = options as { logger?: Partial<Logger> | null };
  if (logger !== undefined && typeof logger?.error !== 'function')
    throw invalid(method, "an object with an error() method as 'logger'");
}

export function checkFunction(method: string, name: string, value: unknown): void {
  if (typeof value !== 'function') throw invalid(method, `a function as '${name}'`);
}

export function invalid(method: string, expected: string): UsageError {
  return new UsageError('INVALID_ARGUMENT', `${method}() takes ${expected}.`);
}
