import { BLUEPRINT, blueprintOf, type Blueprint, type RawClass } from './blueprint.js';
import { compose } from './compose.js';

type Declared = Pick<Blueprint, 'attributes' | 'args' | 'plugins' | 'owners' | 'executeOptions'>;

export function toBlueprint({ attributes, args, plugins, owners, executeOptions }: Declared): Blueprint {
  const all = [...attributes.values()];
  const checked = all.filter(({ schema }) => schema);
  return {
    attributes,
    args,
    plugins,
    owners,
    executeOptions,
    checked,
    defaulted: all.filter(({ makeDefault }) => makeDefault),
    hasAround: [...plugins.keys()].some(({ around }) => around),
    perform: compose(plugins, checked.length > 0),
  };
}

/** A subclass of `base` that answers to `parent`'s name, and has its blueprint with some changes. */
export function derive(parent: RawClass, changes: Partial<Declared>, base = parent): RawClass {
  const subclass = class extends base {} as RawClass;
  subclass[BLUEPRINT] = toBlueprint({ ...blueprintOf(parent), ...changes });
  return Object.defineProperty(subclass, 'name', { value: parent.name });
}
