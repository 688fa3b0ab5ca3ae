import { UsageError } from 'samu';
import { expect } from 'vitest';

/** Matches a UsageError with this code, whose message holds every one of these words. */
export function misuse(code, ...words) {
  return expect.toSatisfy(
    (error) =>
      error instanceof UsageError &&
      error.code === code &&
      words.every((word) => error.message.includes(word)),
    `a UsageError ${code} that says ${words.join(', ')}`,
  );
}
