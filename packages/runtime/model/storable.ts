import { isPlainObject } from 'samu';
import { isError } from '../../../plugins/realms/index.js';
import { NO_CODECS, type Codecs } from './codecs.js';

/** Classes whose instances hold no other values. A subclass would come back as its parent, so it is refused. */
const LEAVES =
  /^(Date|RegExp|URL|URLSearchParams|ArrayBuffer|DataView|Buffer|(Big)?(Int|Uint|Float)\d+(Clamped)?Array)$/;

const DEEPEST = 500;

export interface Unstorable {
  /** From the top down, as in `.user.roles[0]`. */
  path: string;
  readonly what: string;
}

/** The first part of a value that would not come back from storage as it went in. */
export function findUnstorable(value: unknown, codecs = NO_CODECS): Unstorable | undefined {
  return search(value, codecs, new Set(), [], 0);
}

/** `errors` are those that hold the value. An error cannot be rebuilt from parts that hold it in turn. */
function search(
  value: unknown,
  codecs: Codecs,
  seen: Set<object>,
  errors: readonly Error[],
  depth: number,
): Unstorable | undefined {
  if (typeof value === 'function' || typeof value === 'symbol')
    return { path: '', what: `a ${typeof value}` };
  if (typeof value !== 'object' || value === null) return undefined;
  if (errors.includes(value as Error)) return { path: '', what: 'an error that holds itself' };
  if (seen.has(value)) return undefined;
  if (depth > DEEPEST) return { path: '', what: `nested more than ${DEEPEST} levels deep` };
  seen.add(value);

  const codec = codecs.of(value);
  const parts = codec ? partsOfEncoded(value, codec.encode(value)) : partsOf(value);
  if (typeof parts === 'string') return { path: '', what: parts };
  const [seenBelow, errorsBelow] = isError(value) ? [new Set<object>(), [...errors, value]] : [seen, errors];
  for (const [key, part] of parts) {
    const found = search(part, codecs, seenBelow, errorsBelow, depth + 1);
    if (found) return { ...found, path: toSegment(key) + found.path };
  }
  return undefined;
}

function partsOfEncoded(value: object, encoded: unknown): [unknown, unknown][] | string {
  return encoded === value ? 'what its own codec encodes it as' : [[undefined, encoded]];
}

/** What an object holds, or what is wrong with it. */
function partsOf(value: object): Iterable<[unknown, unknown]> | string {
  if (isPlainObject(value)) {
    if (Object.hasOwn(value, '__proto__')) return 'an object with the key __proto__';
    return Object.getOwnPropertySymbols(value).length > 0
      ? 'an object with a symbol as a key'
      : Object.entries(value);
  }
  if (isError(value)) return Object.entries(fieldsOf(value));
  // By name, because a test's sandbox or fake clock has built-in classes of its own.
  const { name = 'another class' } = (value as { constructor?: { name?: string } }).constructor ?? {};
  if (LEAVES.test(name)) return [];
  if (name === 'Set') return [...(value as Set<unknown>)].entries();
  if (name === 'Map')
    return [...(value as Map<unknown, unknown>)].flatMap(([key, part]) => [
      [key, key],
      [key, part],
    ]);
  if (name !== 'Array') return `an instance of ${name}`;
  const keys = Object.keys(value);
  const last = keys.at(-1) ?? '0';
  if (!/^\d+$/.test(last)) return `an array with the property '${last}'`;
  const items = value as unknown[];
  return keys.length === items.length
    ? items.entries()
    : keys.map((key) => [Number(key), items[Number(key)]]);
}

/** What an error holds besides its name, message and stack. */
export function fieldsOf(error: Error): Record<string, unknown> {
  const hidden = ['cause', 'errors'].filter((key) => Object.hasOwn(error, key));
  const keys = [...Object.keys(error), ...hidden].filter(
    (key) => !['name', 'message', 'stack'].includes(key),
  );
  return Object.fromEntries(keys.map((key) => [key, Reflect.get(error, key)]));
}

function toSegment(key: unknown): string {
  if (typeof key === 'string') return /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
  return typeof key === 'number' ? `[${key}]` : '[…]';
}
