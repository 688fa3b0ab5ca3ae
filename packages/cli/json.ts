import { UNSAFE } from './text.js';

/** Any stored value as one line of JSON that is safe to print. */
export function toJson(value: unknown): string {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(toPlain(value, new Set())).replace(UNSAFE, escape);
}

function toPlain(value: unknown, ancestors: Set<object>): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)))
    return String(value);
  if (typeof value !== 'object' || value === null) return value ?? null;
  if (ancestors.has(value)) return '[Circular]';
  ancestors.add(value);
  const plain = fromObject(value, (part) => toPlain(part, ancestors));
  ancestors.delete(value);
  return plain;
}

function fromObject(value: object, convert: (part: unknown) => unknown): unknown {
  if (value instanceof Date) return value.toJSON();
  if (value instanceof RegExp || value instanceof URL || value instanceof URLSearchParams)
    return String(value);
  if (value instanceof ArrayBuffer) return Buffer.from(value).toString('base64');
  if (ArrayBuffer.isView(value))
    return Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64');
  if (Array.isArray(value) || value instanceof Set || value instanceof Map)
    return Array.from(value as Iterable<unknown>, convert);
  const entries = value instanceof Error ? entriesOfError(value) : Object.entries(value);
  return Object.fromEntries(entries.map(([key, part]) => [key, convert(part)]));
}

function entriesOfError(error: Error): [string, unknown][] {
  const keys = new Set(['name', 'message', ...Object.getOwnPropertyNames(error)]);
  return [...keys].map((key) => [key, Reflect.get(error, key)]);
}
