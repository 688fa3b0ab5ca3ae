const DEEPEST = 100;

/**
 * Whether JSON gives a value back exactly as it is, and may fit into `mostChars`.
 * Most values are such, and JSON is many times quicker than anything written in JavaScript.
 */
export function fitsJson(value: unknown, mostChars: number): boolean {
  return lengthOf(value, new Set(), 0) <= mostChars;
}

/** No more than the length of the JSON, or Infinity for what JSON would change. */
function lengthOf(value: unknown, seen: Set<object>, depth: number): number {
  if (typeof value === 'string') return value.length;
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0) ? 1 : Infinity;
  if (typeof value === 'boolean' || value === null) return 1;
  if (typeof value !== 'object' || depth > DEEPEST || 'toJSON' in value) return Infinity;
  const { size } = seen;
  if (seen.add(value).size === size) return Infinity;

  const prototype: unknown = Object.getPrototypeOf(value);
  let length = 1;
  if (prototype === Array.prototype && Array.isArray(value)) {
    // The count of values differs where an array has holes, or properties of its own.
    if (Object.values(value).length !== value.length) return Infinity;
    for (let index = 0; index < value.length && length < Infinity; index++)
      length += lengthOf(value[index], seen, depth + 1);
    return length;
  }
  if (prototype !== Object.prototype || Object.getOwnPropertySymbols(value).length > 0) return Infinity;
  for (const key in value)
    length +=
      key === '__proto__' ? Infinity : lengthOf((value as Record<string, unknown>)[key], seen, depth + 1);
  return length;
}
