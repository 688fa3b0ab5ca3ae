import { types } from 'node:util';

/** JSON for a client: without any error, and with the values that `JSON.stringify` refuses or empties. */
export function toJson(value: unknown): string | undefined {
  return JSON.stringify(value, replace);
}

function replace(this: Record<string, unknown>, key: string, value: unknown): unknown {
  // `this[key]` is the value before its toJSON(), which in some errors gives the message and the stack.
  if (isError(this[key]) || isError(value) || holdsThrown(this, key)) return undefined;
  if (typeof value === 'bigint') return String(value);
  return types.isMap(value) || types.isSet(value) ? [...(value as Iterable<unknown>)] : value;
}

function isError(value: unknown): boolean {
  return value instanceof Error || types.isNativeError(value);
}

/** A rescued service and a failed command's snapshot hold what was thrown, which need not be an Error. */
function holdsThrown({ status, isSuccess, state }: Record<string, unknown>, key: string): boolean {
  if (key === 'result') return status === 'error' && isSuccess === false;
  return key === 'error' && status === 'error' && state === 'failed';
}
