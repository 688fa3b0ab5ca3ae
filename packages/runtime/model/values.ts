import { isPlainObject, UsageError } from 'samu';
import { isError } from '../../../plugins/realms/index.js';
import { RollbackError } from '../../../plugins/rollback/index.js';
import { missingCodec, NO_CODECS, type Codecs } from './codecs.js';
import * as devalue from './devalue.js';
import { fitsJson } from './json.js';
import { fieldsOf, findUnstorable } from './storable.js';

const MOST_BYTES = 2 ** 20;
/** Begins a value that is stored as JSON. No text of devalue's begins so. */
const JSON_MARK = '=';
const ERROR_CLASSES = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];

interface ErrorParts {
  readonly name: string;
  readonly message: string;
  readonly stack: string | undefined;
  readonly fields: Record<string, unknown>;
  /** The fields that are not enumerable, as `cause` mostly is. */
  readonly hidden: string[];
}

const reducers = {
  // Without this, a Buffer would come back as a Uint8Array.
  Buffer: (value: unknown) => Buffer.isBuffer(value) && [value.toString('base64')],
  // Without this, a view would bring along all of its buffer, which may be a pool of others' data.
  View: (value: unknown) =>
    ArrayBuffer.isView(value) && value.byteLength < value.buffer.byteLength && [copyView(value)],
  Error: (value: unknown): ErrorParts | false => {
    if (!isError(value)) return false;
    const fields = fieldsOf(value);
    const hidden = Object.keys(fields).filter((key) => !Object.keys(value).includes(key));
    return { name: value.name, message: value.message, stack: value.stack, fields, hidden };
  },
};

const revivers = {
  Buffer: ([base64]: [string]) => Buffer.from(base64, 'base64'),
  View: ([view]: [unknown]) => view,
  Error: ({ name, message, stack, fields, hidden }: ErrorParts): Error => {
    const Aggregate = name === 'RollbackError' ? RollbackError : name === 'AggregateError' && AggregateError;
    const error = Aggregate
      ? new Aggregate([], message)
      : new (ERROR_CLASSES.find((each) => each.name === name) ?? Error)(message);
    const define = (key: string, value: unknown, enumerable: boolean): unknown =>
      Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
    if (error.name !== name) define('name', name, false);
    define('stack', stack, false);
    for (const [key, value] of Object.entries(fields)) define(key, value, !hidden.includes(key));
    return error;
  },
};

/** A value as text, or a refusal that names `owner` and the path from `label` down. */
export function encode(value: unknown, owner: string, label: string, codecs = NO_CODECS): string | undefined {
  if (value === undefined) return undefined;
  const json = fitsJson(value, MOST_BYTES) ? JSON_MARK + JSON.stringify(value) : undefined;
  // devalue stores a repeated text once, so what is too large as JSON may still fit.
  if (json !== undefined && isSmallEnough(json)) return json;
  const unstorable = findUnstorable(value, codecs);
  if (unstorable) {
    const message = `${owner} cannot store ${label}${unstorable.path}, which is ${unstorable.what}. Store plain data or an id${unstorable.what.startsWith('an instance') ? ', or give the runtime a codec' : ''}.`;
    throw new UsageError('NOT_STORABLE', message);
  }
  const text = stringify(value, codecs);
  if (isSmallEnough(text)) return text;
  const size = `${Buffer.byteLength(text)} bytes, most of them in ${label}${largestPart(value, codecs)}`;
  throw new UsageError(
    'TOO_LARGE',
    `${owner} cannot store ${label}: the limit is 1 MiB, and it has ${size}. Store a reference.`,
  );
}

export function decode(text: string | undefined, codecs = NO_CODECS): unknown {
  if (text === undefined) return undefined;
  if (text.startsWith(JSON_MARK)) return JSON.parse(text.slice(1));
  const missing = codecs.missingFor(text);
  if (missing !== undefined) throw missingCodec(missing);
  return devalue.parse(text, { ...revivers, ...codecs.revivers });
}

/** What decoding a decoded value's text again would give, only quicker. `copies` keeps shared parts shared. */
export function copyDecoded(value: unknown, copies: Map<unknown, unknown>, codecs = NO_CODECS): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (copies.has(value)) return copies.get(value);
  const hasCodec = codecs.of(value) !== undefined;
  if (!hasCodec && (value instanceof Map || value instanceof Set)) {
    const copy = value instanceof Map ? new Map() : new Set();
    copies.set(value, copy);
    for (const [key, part] of value.entries()) {
      if (copy instanceof Set) copy.add(copyDecoded(part, copies, codecs));
      else copy.set(copyDecoded(key, copies, codecs), copyDecoded(part, copies, codecs));
    }
    return copy;
  }
  const isArray = Array.isArray(value);
  if (hasCodec || (!isArray && !isPlainObject(value)))
    return copies.set(value, decode(stringify(value, codecs), codecs)).get(value);

  const copy = (isArray ? value.slice() : { ...value }) as Record<string | number, unknown>;
  if (Object.getPrototypeOf(value) === null) Object.setPrototypeOf(copy, null);
  copies.set(value, copy);
  for (const key of isArray ? value.keys() : Object.keys(value))
    if (typeof copy[key] === 'object') copy[key] = copyDecoded(copy[key], copies, codecs);
  return copy;
}

/** With no check, and no limit. */
export function stringify(value: unknown, codecs: Codecs): string {
  return devalue.stringify(value, { ...codecs.reducers, ...reducers });
}

function isSmallEnough(text: string): boolean {
  return text.length * 3 <= MOST_BYTES || Buffer.byteLength(text) <= MOST_BYTES;
}

function copyView(view: ArrayBufferView): unknown {
  const View = view.constructor as new (buffer: ArrayBufferLike) => unknown;
  return new View(view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength));
}

function largestPart(value: unknown, codecs: Codecs): string {
  if (typeof value !== 'object' || value === null || Object.getPrototypeOf(value) !== Object.prototype)
    return '';
  const sizes = Object.entries(value).map(([key, part]) => ({
    key,
    size: stringify(part, codecs).length,
  }));
  return `.${sizes.reduce((a, b) => (b.size > a.size ? b : a)).key}`;
}
