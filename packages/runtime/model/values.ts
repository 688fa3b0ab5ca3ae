import { inspect } from 'node:util';
import type * as Devalue from 'devalue';
import { UsageError } from 'samu';
import { importPeers } from '../store/peers.js';
import { fieldsOf, findUnstorable } from './storable.js';

const MOST_BYTES = 2 ** 20;
const LONGEST_ERROR_TEXT = 20_000;
const ERROR_CLASSES = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];

interface ErrorParts {
  readonly name: string;
  readonly message: string;
  readonly stack: string | undefined;
  readonly fields: Record<string, unknown>;
  /** The fields that are not enumerable, as `cause` mostly is. */
  readonly hidden: string[];
}

let devalue: typeof Devalue;

/** Must have resolved before anything else here is called. */
export async function loadSerializer(): Promise<void> {
  devalue = await importPeers('samu/durable', 'devalue', import('devalue'));
}

const reducers = {
  // Without this, a Buffer would come back as a Uint8Array.
  Buffer: (value: unknown) => Buffer.isBuffer(value) && [value.toString('base64')],
  // Without this, a view would bring along all of its buffer, which may be a pool of others' data.
  View: (value: unknown) =>
    ArrayBuffer.isView(value) && value.byteLength < value.buffer.byteLength && [copyOf(value)],
  Error: (value: unknown): ErrorParts | false => {
    if (!(value instanceof Error)) return false;
    const fields = fieldsOf(value);
    const hidden = Object.keys(fields).filter((key) => !Object.keys(value).includes(key));
    return { name: value.name, message: value.message, stack: value.stack, fields, hidden };
  },
};

const revivers = {
  Buffer: ([base64]: [string]) => Buffer.from(base64, 'base64'),
  View: ([view]: [unknown]) => view,
  Error: ({ name, message, stack, fields, hidden }: ErrorParts): Error => {
    const error =
      name === 'AggregateError'
        ? new AggregateError([], message)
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
export function encode(value: unknown, owner: string, label: string): string | undefined {
  if (value === undefined) return undefined;
  const unstorable = findUnstorable(value);
  if (unstorable) {
    const message = `${owner} cannot store ${label}${unstorable.path}, which is ${unstorable.what}. Store plain data or an id.`;
    throw new UsageError('NOT_STORABLE', message);
  }
  const text = devalue.stringify(value, reducers);
  if (text.length * 3 <= MOST_BYTES || Buffer.byteLength(text) <= MOST_BYTES) return text;
  const size = `${Buffer.byteLength(text)} bytes, most of them in ${label}${largestPart(value)}`;
  throw new UsageError(
    'TOO_LARGE',
    `${owner} cannot store ${label}: the limit is 1 MiB, and it has ${size}. Store a reference.`,
  );
}

export function decode(text: string | undefined): unknown {
  return text === undefined ? undefined : devalue.parse(text, revivers);
}

/** What was thrown has to be recorded whatever it is, so its unstorable parts become descriptions. */
export function encodeThrown(thrown: unknown): string | undefined {
  try {
    return encode(thrown, '', '');
  } catch {
    return encode(describe(thrown, 0), '', '');
  }
}

function describe(value: unknown, depth: number): unknown {
  const clip = (text: unknown): string => String(text).slice(0, LONGEST_ERROR_TEXT);
  if (value instanceof Error && depth < 3) {
    // Few and short fields at each level keep the whole within the limit.
    const fields = Object.entries(fieldsOf(value))
      .filter(([key]) => key !== '__proto__')
      .slice(0, 20);
    const described = fields.map(([key, field]) => [
      key.slice(0, 100),
      describe(field, key === 'cause' ? depth + 1 : 3),
    ]);
    const texts = { name: clip(value.name), message: clip(value.message), stack: clip(value.stack) };
    return Object.assign(new Error(), Object.fromEntries(described), texts);
  }
  const isSmall = !findUnstorable(value) && devalue.stringify(value, reducers).length <= 1000;
  return isSmall ? value : inspect(value, { depth: 1 }).slice(0, 1000);
}

function copyOf(view: ArrayBufferView): unknown {
  const View = view.constructor as new (buffer: ArrayBufferLike) => unknown;
  return new View(view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength));
}

function largestPart(value: unknown): string {
  if (typeof value !== 'object' || value === null || Object.getPrototypeOf(value) !== Object.prototype)
    return '';
  const sizes = Object.entries(value).map(([key, part]) => ({
    key,
    size: devalue.stringify(part, reducers).length,
  }));
  return `.${sizes.reduce((a, b) => (b.size > a.size ? b : a)).key}`;
}
