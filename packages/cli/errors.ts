import { describeError } from './text.js';

export const EXIT = { ok: 0, error: 1, misuse: 2, unsuccessful: 3 } as const;

/** A problem that the command found itself. The code `USAGE` means that the command line is wrong. */
export class CliError extends Error {
  override readonly name = 'CliError';

  constructor(
    readonly code: 'USAGE' | 'NOT_FOUND' | 'NO_CONFIG' | 'INVALID_CONFIG' | 'MISSING_PEER' | 'REFUSED',
    message: string,
  ) {
    super(message);
  }
}

export function misuse(message: string): never {
  throw new CliError('USAGE', message);
}

/** Goes by fields and not by class, as the config may have a copy of Samu of its own. */
export function codeOf(error: unknown): string {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : 'ERROR';
}

export function messageOf(error: unknown): string {
  return error instanceof Error && error.message !== '' ? error.message : describeError(error);
}
