import { isPlainObject, UsageError } from 'samu';
import type { EachStage, ServiceStage } from './stages.js';

/** The values that steps take their attributes from. A Map, so that no key has a meaning of its own. */
export type Scope = Map<string, unknown>;

export function mergeInto(scope: Scope, values: unknown): void {
  if (!isPlainObject(values)) return;
  for (const name in values) {
    if (Object.prototype.hasOwnProperty.call(values, name)) scope.set(name, values[name]);
  }
}

/** With `onMissing`, a required attribute that the scope lacks is reported there, and not thrown. */
export function attributesFor(
  { serviceClass, attributes, isOpen }: ServiceStage,
  scope: Scope,
  onMissing?: (error: UsageError) => void,
): Record<string, unknown> {
  const input: Record<string, unknown> = isOpen ? Object.fromEntries(scope) : {};
  for (const { name, isRequired } of attributes) {
    const value = scope.get(name);
    if (value !== undefined || scope.has(name)) input[name] = value;
    else if (isRequired) {
      const fix = 'Give it to the pipeline, or return it in a plain object from an earlier step';
      const error = new UsageError(
        'MISSING_ATTRIBUTE',
        `The step ${serviceClass.name} lacks '${name}'. ${fix}.`,
      );
      if (!onMissing) throw error;
      onMissing(error);
    }
  }
  return input;
}

export function itemsFor({ key }: EachStage, scope: Scope): Iterable<unknown> {
  const items = scope.get(key);
  if (typeof items === 'object' && items !== null && Symbol.iterator in items)
    return items as Iterable<unknown>;
  const code = scope.has(key) ? 'INVALID_ARGUMENT' : 'MISSING_ATTRIBUTE';
  throw new UsageError(
    code,
    `each() needs a list in '${key}'. Give the pipeline an array or another iterable.`,
  );
}

/** The scope of one turn of `each`. Nothing in it reaches another turn, or a later step. */
export function scopeWithItem({ key, as, stage }: EachStage, outer: Scope, item: unknown): Scope {
  const scope = new Map(outer);
  if (as !== undefined) return scope.set(as, item);
  if (typeof item !== 'object' || item === null) {
    const fix = "Declare 'item' on the step, or name its attribute with { as }";
    throw new UsageError('INVALID_ARGUMENT', `An item of '${key}' is no object. ${fix}.`);
  }
  mergeInto(scope, item);
  for (const name of stage.names) if (name in item) scope.set(name, Reflect.get(item, name));
  return scope;
}
