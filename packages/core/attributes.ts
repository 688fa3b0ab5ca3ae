import type { Attr } from './attr.js';
import { blueprintOf, type Attribute, type RawClass } from './blueprint.js';
import { derive } from './derive.js';
import { misuse } from './errors.js';
import { expectObject } from './objects.js';
import { readParsed } from './schemas.js';
import { stateOf } from './state.js';
import type { StandardSchema } from './types/schema.js';

export function declareAttributes(parent: RawClass, args: unknown[]): RawClass {
  const attributes = new Map(blueprintOf(parent).attributes);
  const declared = args
    .flatMap((arg) => toDeclarations(parent, arg))
    .map(([name, declaration]) => {
      if (!attributes.has(name) && isTaken(parent.prototype, name)) {
        misuse('MEMBER_CONFLICT', parent, `has a member '${name}'. Rename the attribute`);
      }
      const index = attributes.get(name)?.index ?? attributes.size;
      const attribute = toAttribute(parent, name, index, declaration);
      attributes.set(name, attribute);
      return attribute;
    });

  const subclass = derive(parent, { attributes });
  for (const attribute of declared) {
    Object.defineProperty(subclass.prototype, attribute.name, {
      get: toReader(attribute),
      configurable: true,
    });
  }
  return subclass;
}

export function isTaken(prototype: object, name: string): boolean {
  return name in prototype || name === 'run';
}

function toDeclarations(parent: RawClass, arg: unknown): [string, unknown][] {
  if (typeof arg === 'string') return [[arg, { '~attr': { isRequired: false, isBare: true } }]];
  expectObject(parent, 'declarations', arg);
  // Catches a whole `z.object()`, and `{ __proto__: attr() }`, which sets the prototype and leaves no key.
  if ('~attr' in arg || '~standard' in arg) {
    misuse('INVALID_DECLARATION', parent, 'needs { name: declaration }, and no name may be __proto__');
  }
  return Object.entries(arg);
}

function toAttribute(parent: RawClass, name: string, index: number, declaration: unknown): Attribute {
  const { '~attr': plain, '~standard': schema } = Object(declaration) as Partial<
    Attr<unknown> & StandardSchema
  >;
  if (schema) return { name, index, isRequired: false, schema };
  if (plain) return { name, index, ...plain };
  misuse('INVALID_DECLARATION', parent, `must declare '${name}' with attr() or a Standard Schema`);
}

function toReader(attribute: Attribute): (this: object) => unknown {
  const { index, schema } = attribute;
  return schema
    ? function () {
        return readParsed(stateOf(this), attribute);
      }
    : function () {
        return stateOf(this).values[index];
      };
}
