import { isPlainObject } from 'samu';
import { clone, isBuiltIn } from '../realms/index.js';

/** A command's own copy of its first data. Each step builds an instance, so the usual flat data has to be quick. */
export function copyOf(data: object): object {
  return Object.values(data).some((value) => Object(value) === value)
    ? (copy(data, new Map()) as object)
    : { ...data };
}

/** As `structuredClone`, except that an instance keeps its class. One that shows no field cannot be copied, and is shared. */
function copy(value: unknown, copies: Map<unknown, unknown>): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (copies.has(value)) return copies.get(value);
  if (isBuiltIn(value)) return copies.set(value, clone(value)).get(value);
  const entries = Object.entries(value);
  if (entries.length === 0 && !Array.isArray(value) && !isPlainObject(value)) return value;

  const made = (
    Array.isArray(value)
      ? new Array(value.length)
      : Object.create(Object.getPrototypeOf(value) as object | null)
  ) as object;
  copies.set(value, made);
  for (const [key, part] of entries)
    Object.defineProperty(made, key, {
      value: copy(part, copies),
      writable: true,
      enumerable: true,
      configurable: true,
    });
  return made;
}
