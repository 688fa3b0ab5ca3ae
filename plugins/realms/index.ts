// Built-in values of another realm fail `instanceof`. Under Jest, those are all that Node itself makes.
// It is no part of the public API.

/** Whether a value is of another realm, and there of the class with this name. */
function isForeign(value: unknown, name: string): boolean {
  if (typeof value !== 'object' || value === null || value instanceof Object) return false;
  const above = Object.getPrototypeOf(value) as { constructor?: { name?: unknown } } | null;
  return above?.constructor?.name === name || isForeign(above, name);
}

export function isError(value: unknown): value is Error {
  return value instanceof Error || isForeign(value, 'Error');
}

export function isDate(value: unknown): value is Date {
  return value instanceof Date || isForeign(value, 'Date');
}

export function isMap(value: unknown): value is Map<unknown, unknown> {
  return value instanceof Map || isForeign(value, 'Map');
}

export function isSet(value: unknown): value is Set<unknown> {
  return value instanceof Set || isForeign(value, 'Set');
}

/** Whether a value is of a built-in class that only {@link clone} can copy. */
export function isBuiltIn(value: unknown): boolean {
  return (
    [Date, RegExp, Map, Set, Error, ArrayBuffer].some((type) => value instanceof type) ||
    ['Date', 'RegExp', 'Map', 'Set', 'Error', 'ArrayBuffer'].some((name) => isForeign(value, name)) ||
    ArrayBuffer.isView(value)
  );
}

/** As `structuredClone`, but the copy has this realm's classes, also where that function is another realm's. */
export function clone(value: object): object {
  const copy = structuredClone(value);
  if (copy instanceof Object) return copy;
  // A Set's loop also visits what is added meanwhile, and each part once.
  const parts = new Set<unknown>([copy]);
  for (const part of parts) {
    if (typeof part !== 'object' || part === null) continue;
    const { name } = (Object.getPrototypeOf(part) as object).constructor;
    const own = Reflect.get(globalThis, name) as { prototype: object } | undefined;
    if (own) Object.setPrototypeOf(part, own.prototype);
    if (ArrayBuffer.isView(part)) continue;
    const held = isMap(part) || isSet(part) ? [...part.entries()].flat() : Object.values(part);
    for (const each of isError(part) ? [part.cause] : held) parts.add(each);
  }
  return copy;
}
