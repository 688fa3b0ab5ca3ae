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
  if (typeof value !== 'object' || depth > DEEPEST || seen.has(value) || 'toJSON' in value) return Infinity;
  seen.add(value);

  const parts = partsOf(value);
  let length = parts ? 1 : Infinity;
  for (const part of parts ?? []) {
    length += lengthOf(part, seen, depth + 1);
    if (length === Infinity) break;
  }
  return length;
}

function partsOf(value: object): unknown[] | undefined {
  const prototype: unknown = Object.getPrototypeOf(value);
  // The count of values differs where an array has holes, or properties of its own.
  if (prototype === Array.prototype && Array.isArray(value))
    return Object.values(value).length === value.length ? value : undefined;
  if (prototype !== Object.prototype || Object.hasOwn(value, '__proto__')) return undefined;
  return Object.getOwnPropertySymbols(value).length === 0 ? Object.values(value) : undefined;
}
