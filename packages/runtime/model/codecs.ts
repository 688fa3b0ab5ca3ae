import { isPlainObject, UsageError } from 'samu';

/** How the instances of a class are stored. */
export interface Codec<Value = unknown, Encoded = unknown> {
  readonly type: abstract new (...args: never) => Value;
  /** Gives any storable value. */
  encode(value: Value): Encoded;
  decode(encoded: Encoded): Value;
}

const TAG = 'codec:';
/** devalue writes a custom type as its name and an index. Within a string, the quotes would be escaped. */
const TAGGED = /\["codec:([\w.-]+)",/g;

/** A runtime's codecs, in the form that devalue takes. */
export class Codecs {
  readonly names: readonly string[];
  readonly reducers: Record<string, (value: unknown) => unknown> = {};
  readonly revivers: Record<string, (parts: never) => unknown> = {};
  private readonly byPrototype = new Map<unknown, Codec>();

  constructor(given: unknown = {}) {
    if (!isPlainObject(given)) refuse('codecs as { name: { type, encode, decode } }');
    this.names = Object.keys(given).sort();
    for (const [name, candidate] of Object.entries(given)) this.add(name, candidate);
  }

  /** The codec of a value's class, or else of the nearest class that it extends. */
  of(value: unknown): Codec | undefined {
    if (this.byPrototype.size === 0 || typeof value !== 'object') return undefined;
    for (let above = value; above; above = Object.getPrototypeOf(above) as object | null) {
      const codec = above === value ? undefined : this.byPrototype.get(above);
      if (codec) return codec;
    }
    return undefined;
  }

  /** The name of a codec that an encoded value needs, and that is not among these. */
  missingFor(text: string | undefined): string | undefined {
    if (!text?.startsWith('[') || !text.includes(TAG)) return undefined;
    return [...text.matchAll(TAGGED)].map(([, name = '']) => name).find((name) => !this.names.includes(name));
  }

  private add(name: string, candidate: unknown): void {
    if (!/^[\w.-]{1,100}$/.test(name))
      refuse(`letters, digits, '_', '.' and '-' as a codec's name, and not '${name}'`);
    const codec = Object(candidate) as Codec;
    const prototype = (codec.type as { prototype?: unknown } | undefined)?.prototype;
    if (!prototype || typeof codec.encode !== 'function' || typeof codec.decode !== 'function')
      refuse(`a class as 'type', and the functions 'encode' and 'decode', for the codec '${name}'`);
    if (prototype === Object.prototype || prototype === Array.prototype || this.byPrototype.has(prototype))
      refuse(`a class of its own for the codec '${name}'`);
    this.byPrototype.set(prototype, codec);
    // In a list, because devalue takes a falsy answer as "not mine".
    this.reducers[TAG + name] = (value) => this.of(value) === codec && [codec.encode(value)];
    this.revivers[TAG + name] = ([encoded]: [unknown]) => codec.decode(encoded);
  }
}

export const NO_CODECS = new Codecs();

export function missingCodec(name: string): UsageError {
  return new UsageError(
    'UNKNOWN_CODEC',
    `A stored value needs the codec '${name}'. Add it to createRuntime().`,
  );
}

export function isMissingCodec(error: unknown): error is UsageError {
  return error instanceof UsageError && error.code === 'UNKNOWN_CODEC';
}

function refuse(expected: string): never {
  throw new UsageError('INVALID_ARGUMENT', `createRuntime() takes ${expected}.`);
}
