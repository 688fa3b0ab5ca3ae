import type { State } from './state.js';

/**
 * A class field with no value, as `id!: number` compiles to, would hide the reader of that name. It gives way to the
 * reader until it is assigned. A class's fields are the same in each instance, so one without such is noted and passed over.
 */
export function uncoverReaders({ service, serviceClass, blueprint }: State): void {
  if (blueprint.uncovered.serviceClass === serviceClass) return;
  const prototype = Object.getPrototypeOf(service) as object;
  const hiding = Object.entries(Object.getOwnPropertyDescriptors(service)).filter(
    ([name]) => name in prototype,
  );
  if (hiding.length === 0) blueprint.uncovered.serviceClass = serviceClass;
  for (const [name, field] of hiding) {
    const set = (value: unknown): unknown => Object.defineProperty(service, name, { ...field, value });
    if ('value' in field && field.value === undefined)
      Object.defineProperty(service, name, {
        get: (): unknown => Reflect.get(prototype, name, service),
        set,
      });
  }
}
