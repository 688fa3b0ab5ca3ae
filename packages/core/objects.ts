import { misuse, refuseUnknown } from './errors.js';

export type Dictionary = Record<string, unknown>;

/** Whether a value is an object literal, or an object without a prototype. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value) as object | null;
  // The last test is for literals made in another realm, such as a test's sandbox.
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

export function expectObject(subject: object, what: string, value: unknown): asserts value is Dictionary {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    misuse('INVALID_ARGUMENT', subject, `takes its ${what} as an object`);
  }
}

/** Options over their defaults, where `undefined` counts as left out. With `known`, other keys throw. */
export function readOptions(
  subject: object,
  given: unknown,
  defaults: Dictionary,
  known: object | undefined,
): Dictionary {
  expectObject(subject, 'options', given);
  const options = { ...defaults };
  for (const key of Object.keys(given)) {
    if (known && !Object.hasOwn(known, key)) refuseUnknown('option', subject, key, Object.keys(known));
    if (given[key] !== undefined) options[key] = given[key];
  }
  return options;
}
