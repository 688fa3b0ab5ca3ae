import type { State } from './state.js';

/**
 * A class field with no value, as `id!: number` compiles to, would hide the reader of that name. It gives way to the
 * reader until it is assigned. A class's fields are the same in each instance, so one without such is noted and passed over.
 */
export function uncoverReaders({ service, serviceClass, blueprint }: State): void {
  if (blueprint.uncovered.serviceClass === serviceClass) return;
  const prototype = Object.getPrototypeOf(service) as { __lookupGetter__(name: string): unknown };
  const hiding = Object.keys(service).filter((name) => prototype.__lookupGetter__(name));
  if (hiding.length === 0) blueprint.uncovered.serviceClass = serviceClass;
  for (const name of hiding) {
    const field = Object.getOwnPropertyDescriptor(service, name);
    const set = (value: unknown): unknown => Object.defineProperty(service, name, { ...field, value });
    const get = (): unknown => Reflect.get(prototype, name, service);
    if (field?.writable && field.value === undefined) Reflect.defineProperty(service, name, { get, set });
  }
}
