import { blueprintOf, type Blueprint, type RawClass } from './blueprint.js';

type Declared = Omit<Blueprint, 'names' | 'checked' | 'defaulted' | 'perform' | 'uncovered'>;

export function toBlueprint(declared: Declared): Blueprint {
  const { attributes, plugins, compose } = declared;
  const all = [...attributes.values()];
  const [checked, defaulted] = [
    all.filter(({ schema }) => schema),
    all.filter(({ makeDefault }) => makeDefault),
  ];
  const perform = compose(checked.length > 0, plugins);
  return { ...declared, checked, defaulted, names: [...attributes.keys()], perform, uncovered: {} };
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
