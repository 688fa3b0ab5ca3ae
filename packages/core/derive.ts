import { blueprintOf, type Blueprint, type RawClass } from './blueprint.js';

type Declared = Omit<Blueprint, 'names' | 'checked' | 'defaulted' | 'perform'>;

export function toBlueprint(declared: Declared): Blueprint {
  const { attributes, args, plugins, owners, executeOptions, compose } = declared;
  const all = [...attributes.values()];
  const checked = all.filter(({ schema }) => schema);
  return {
    attributes,
    args,
    plugins,
    owners,
    executeOptions,
    compose,
    checked,
    names: [...attributes.keys()],
    defaulted: all.filter(({ makeDefault }) => makeDefault),
    perform: compose(checked.length > 0, plugins),
  };
}

/** Gives a new subclass its parent's name, and the blueprint that it inherits with some changes. */
export function derive(
  parent: RawClass,
  changes: Partial<Declared>,
  subclass = class extends parent {} as RawClass,
): RawClass {
  subclass['~blueprint'] = toBlueprint({ ...blueprintOf(subclass), ...changes });
  // Resolving a promise with a service looks for `then`. This ends that search early.
  Object.defineProperty(subclass.prototype, 'then', { value: undefined });
  return Object.defineProperty(subclass, 'name', { value: parent.name });
}
