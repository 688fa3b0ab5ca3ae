// What a step throws has to be stored and logged whatever it is, and must not bring credentials along.
import { isPlainObject, ServiceFailedError } from 'samu';
import { isError, isMap, isSet } from '../../../plugins/realms/index.js';
import type { Codecs } from './codecs.js';
import { fieldsOf, findUnstorable } from './storable.js';
import { encode } from './values.js';

const HIDDEN = '[hidden]';
const LONGEST_TEXT = 20_000;

const SECRET_KEY =
  /^(auth|pass|pwd|jwt)$|headers?$|(authorization|cookies?|passw(or)?d|passphrase|secret|token|credentials?|(api|access|private|secret).?key)$/i;

/** Where HTTP clients keep a request. Its body and its query may hold anything, so all of it goes. */
const REQUEST_KEY = /^_?(config|options|req|request|requestOptions)$/;
const REQUEST_PARTS = ['headers', 'auth', 'url', 'uri', 'method', 'adapter'];

/** Each keeps its first group. All begin with fixed text, so that a search is linear. */
const SECRET_TEXTS = [
  /(:\/\/)[^\s/?#"<>\\,:]{0,500}(?::[^\s/?#"<>\\]{0,2000})?(?=@)/g,
  /([?&][\w.-]{0,40}(?:key|token|secret|password|signature|sig|auth|credential)=)[^\s&"']+/gi,
  /(\bBearer )[\w.~+/=-]{16,}/g,
  /(\bauthorization["']?: ?["']?\w+ )[\w.~+/=-]+/gi,
];

/** A thrown value without its credentials and its unstorable parts. With neither, it is the value itself. */
export function sanitize(thrown: unknown): unknown {
  return clean(thrown, [], whole());
}

export function encodeThrown(thrown: unknown): string | undefined {
  for (const budget of [whole(), { values: 200, depth: 4, isClipped: true }]) {
    try {
      return encode(clean(thrown, [], budget), '', '');
    } catch {
      // It is too large, and less of it is kept.
    }
  }
  return encode(new Error(summarize(thrown)), '', '');
}

/** What a step gave to `fail`. It is the user's own value, except for the errors in it, which were thrown somewhere. */
export function encodeFailure(reason: unknown, owner: string, codecs: Codecs): string | undefined {
  if (codecs.of(reason)) return encode(reason, owner, 'error', codecs);
  return isError(reason)
    ? encodeThrown(reason)
    : encode(sanitizeErrors(reason, new Map()), owner, 'error', codecs);
}

/** What holds no error that needs it stays as it is. `done` has the result for each object that has been met. */
function sanitizeErrors(value: unknown, done: Map<unknown, unknown>): unknown {
  if (isError(value)) return sanitize(value);
  if (done.has(value)) return done.get(value);
  const isCollection = isMap(value) || isSet(value);
  if (!isCollection && !Array.isArray(value) && !isPlainObject(value)) return value;
  done.set(value, value);
  const before: [unknown, unknown][] = isCollection ? [...value.entries()] : Object.entries(value);
  const after = before.map(([key, part]) => [key, sanitizeErrors(part, done)] as const);
  if (after.every(([, part], index) => Object.is(part, before[index]?.[1]))) return value;

  let copy: unknown;
  if (isMap(value)) copy = new Map(after);
  else if (isSet(value)) copy = new Set(after.map(([, part]) => part));
  else copy = Object.assign(Array.isArray(value) ? [] : {}, Object.fromEntries(after));
  return done.set(value, copy).get(value);
}

/** One line, for a history. */
export function summarize(thrown: unknown): string {
  const [name, message] = [read(thrown, 'name'), read(thrown, 'message')];
  if (typeof thrown === 'string') return mask(thrown.slice(0, LONGEST_TEXT));
  if (typeof message !== 'string') return 'A value that is no Error.';
  return mask((typeof name === 'string' ? `${name}: ${message}` : message).slice(0, LONGEST_TEXT));
}

/** How much may still be looked at. Shared parts are looked at each time, so there has to be a bound. */
interface Budget {
  values: number;
  readonly depth: number;
  readonly isClipped?: boolean;
}

function whole(): Budget {
  return { values: 500_000, depth: 50 };
}

function clean(value: unknown, above: readonly unknown[], budget: Budget): unknown {
  if (budget.values-- <= 0) return '[…]';
  if (typeof value === 'string') return mask(budget.isClipped ? value.slice(0, LONGEST_TEXT) : value);
  if (typeof value === 'symbol') return value.toString();
  if (typeof value === 'function') return '[Function]';
  if (typeof value !== 'object' || value === null) return value;
  if (above.includes(value)) return '[Circular]';
  if (above.length > budget.depth) return '[…]';
  try {
    return cleanObject(value, (part) => clean(part, [...above, value], budget));
  } catch {
    // A getter or a proxy threw.
    const message = read(value, 'message');
    return typeof message === 'string' ? new Error(mask(message)) : '[Unreadable]';
  }
}

function cleanObject(value: object, cleanPart: (part: unknown) => unknown): unknown {
  if (isError(value)) return cleanError(value, cleanPart);
  if (isPlainObject(value)) return cleanFields(value, cleanPart);
  if (Array.isArray(value)) {
    const items = Array.from(value, cleanPart);
    return items.every((item, index) => Object.is(item, value[index])) && !findUnstorable(value)
      ? value
      : items;
  }
  if (isMap(value) || isSet(value)) {
    const parts = isMap(value) ? (Object.fromEntries(value) as object) : [...value];
    const cleaned = cleanPart(parts);
    return cleaned === parts && !findUnstorable(value) ? value : cleaned;
  }
  if (value instanceof URL || value instanceof URLSearchParams) {
    const text = `?${value.toString()}`;
    return mask(text) === text ? value : mask(text).slice(1);
  }
  if (!findUnstorable(value)) return value;
  // Of another class's instance only these are known to be safe: a response's status, and a would-be error's message.
  const known = ['message', 'code', 'status', 'statusCode'].flatMap((key) => {
    const part = read(value, key);
    return typeof part === 'string' || typeof part === 'number' ? [[key, cleanPart(part)]] : [];
  });
  return known.length > 0 ? Object.fromEntries(known) : `[${String(read(value.constructor, 'name'))}]`;
}

function cleanError(error: Error, cleanPart: (part: unknown) => unknown): Error {
  const fields = fieldsOf(error);
  if (error instanceof ServiceFailedError)
    Object.assign(fields, { service: error.service.constructor.name, outcome: { ...error.outcome } });
  const parts = { name: error.name, message: error.message, stack: error.stack, ...fields };
  const cleaned = cleanFields(parts, cleanPart);
  if (cleaned === parts && !(error instanceof ServiceFailedError)) return error;

  const copy = new Error();
  const shown = Object.keys(error);
  for (const [key, value] of Object.entries(cleaned))
    Object.defineProperty(copy, key, {
      value,
      enumerable: shown.includes(key),
      writable: true,
      configurable: true,
    });
  return copy;
}

function cleanFields(fields: Record<string, unknown>, cleanPart: (part: unknown) => unknown): object {
  const entries = Object.entries(fields)
    .filter(([key]) => key !== '__proto__')
    .map(([key, part]) => [key, isSecret(key, part) ? HIDDEN : cleanPart(part)] as const);
  const isSame =
    entries.length === Reflect.ownKeys(fields).length &&
    entries.every(([key, part]) => Object.is(part, fields[key]));
  return isSame ? fields : Object.fromEntries(entries);
}

function isSecret(key: string, value: unknown): boolean {
  if (value === undefined || value === null || typeof value === 'boolean') return false;
  if (SECRET_KEY.test(key)) return true;
  return REQUEST_KEY.test(key) && typeof value === 'object' && REQUEST_PARTS.some((part) => part in value);
}

function mask(text: string): string {
  return SECRET_TEXTS.reduce((masked, secret) => masked.replace(secret, `$1${HIDDEN}`), text);
}

function read(value: unknown, key: string): unknown {
  try {
    return (value as Record<string, unknown> | null | undefined)?.[key];
  } catch {
    return undefined;
  }
}
