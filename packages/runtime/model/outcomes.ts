import { executionOf, isPlainObject, type Outcome, type Service } from 'samu';
import type { Codecs } from './codecs.js';
import type { Ending } from './record.js';
import { encodeFailure, encodeThrown } from './thrown.js';
import { encode } from './values.js';

/** The outcome of a service that has been executed. An error that an inner service rescued is thrown again. */
export function outcomeOrThrow(service: Service): Outcome {
  const { outcome, isReturned } = executionOf(service) as { outcome: Outcome; isReturned: boolean };
  if (outcome.isFailure && isReturned && outcome.status === 'error') throw outcome.result;
  return outcome;
}

/** It throws for a value that cannot be stored. */
export function toEnding({ isSuccess, status, result }: Outcome, owner: string, codecs: Codecs): Ending {
  if (isSuccess) return { state: 'complete', status, result: encode(result, owner, 'result', codecs) };
  return { state: 'failed', status, error: encodeFailure(result, owner, codecs) };
}

export function thrownEnding(error: unknown): Ending {
  return { state: 'failed', status: 'error', error: encodeThrown(error) };
}

/** A saga's step whose result is refused has had its effect, so its `rollback` gets all of the result that can be stored. */
export function toStepEnding(outcome: Outcome, owner: string, codecs: Codecs): Ending {
  try {
    return toEnding(outcome, owner, codecs);
  } catch (error) {
    if (outcome.isFailure) throw error;
    const result = encode(salvage(outcome.result, codecs, 3), owner, 'result', codecs);
    return { ...thrownEnding(error), late: { status: outcome.status, result } };
  }
}

function salvage(value: unknown, codecs: Codecs, depth: number): unknown {
  const sizeOf = (part: unknown): number => {
    try {
      return Buffer.byteLength(encode(part, '', '', codecs) ?? '');
    } catch {
      return Infinity;
    }
  };
  if (sizeOf(value) < Infinity) return value;
  if (depth === 0 || !isPlainObject(value)) return undefined;
  const fields = Object.entries(value)
    .filter(([key]) => key !== '__proto__')
    .map(([key, part]) => [key, salvage(part, codecs, depth - 1)] as const)
    .filter(([, part]) => part !== undefined)
    .sort(([, a], [, b]) => sizeOf(a) - sizeOf(b));
  // What is too large loses its largest fields.
  while (sizeOf(Object.fromEntries(fields)) === Infinity) fields.length -= Math.ceil(fields.length / 50);
  return Object.fromEntries(fields);
}
