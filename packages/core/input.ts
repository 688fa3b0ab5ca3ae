import { blueprintOf, type Attribute, type Blueprint, type RawClass } from './blueprint.js';
import { misuse, refuseUnknown } from './errors.js';
import { expectObject, isPlainObject, type Dictionary } from './objects.js';
import { isService, type State, stateOf } from './state.js';

export function findAttribute(serviceClass: object, { attributes }: Blueprint, name: string): Attribute {
  return attributes.get(name) ?? refuseUnknown('attribute', serviceClass, name, attributes.keys());
}

/** Copies the caller's object, so that changing it later does not change the service. */
export function readInput(serviceClass: object, blueprint: Blueprint, input: unknown): unknown[] {
  const given = new Array<unknown>(blueprint.names.length);
  if (input === undefined) return given;
  expectObject(serviceClass, 'attributes', input);
  let position = 0;
  for (const name in input) {
    // V8 makes this form of the check free inside for-in, which it does not for Object.hasOwn.
    if (Object.prototype.hasOwnProperty.call(input, name)) {
      // Callers mostly write attributes in the declared order, which saves the look-up.
      const index =
        blueprint.names[position] === name ? position : findAttribute(serviceClass, blueprint, name).index;
      given[index] = input[name];
      position = index + 1;
    }
  }
  return given;
}

export function withDefaults({ defaulted, checked }: Blueprint, given: unknown[]): unknown[] {
  if (defaulted.length + checked.length === 0) return given;
  const values = given.slice();
  for (const { index, makeDefault } of defaulted) {
    if (values[index] === undefined) values[index] = makeDefault?.();
  }
  return values;
}

export function mapAttributes({ blueprint }: State, valueOf: (attribute: Attribute) => unknown): Dictionary {
  return Object.fromEntries([...blueprint.attributes].map(([name, attribute]) => [name, valueOf(attribute)]));
}

/** The values for `args`, by name. One more value, if it is a plain object, holds named attributes. */
export function readPositional(serviceClass: object, values: unknown[]): Dictionary {
  const { args } = blueprintOf(serviceClass);
  const [named = {}, ...surplus] = values.slice(args.length);
  if (surplus.length > 0 || !isPlainObject(named)) {
    misuse('TOO_MANY_ARGUMENTS', serviceClass, `takes only (${args.join(', ')}) by position. Name the rest`);
  }
  const input = { ...named };
  args.slice(0, values.length).forEach((name, position) => {
    if (Object.hasOwn(input, name)) {
      misuse('DUPLICATE_ATTRIBUTE', serviceClass, `got '${name}' by position and by name. Give it once`);
    }
    input[name] = values[position];
  });
  return input;
}

/**
 * What `serviceClass` declares, out of another service's attributes. A declaration that both share gets
 * the value as it was given, so that its schema does not parse twice; any other gets what the reader gives.
 */
export function readFrom(serviceClass: RawClass, source: unknown): Dictionary {
  if (!isService(source)) misuse('INVALID_ARGUMENT', serviceClass, 'needs a service instance for from()');
  const { blueprint, given } = stateOf(source);
  const input: Dictionary = {};
  for (const [name, attribute] of blueprintOf(serviceClass).attributes) {
    const own = blueprint.attributes.get(name);
    if (own === attribute || (own?.schema && own.schema === attribute.schema)) input[name] = given[own.index];
    else input[name] = Reflect.get(own ? source : source.attributes, name);
  }
  return input;
}
