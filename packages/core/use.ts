import { BLUEPRINT, blueprintOf, type Blueprint, type RawClass } from './blueprint.js';
import { derive } from './derive.js';
import { misuse } from './errors.js';
import { readOptions, type Dictionary } from './objects.js';
import { findPlugin } from './registry.js';
import { Service } from './service.js';
import type { PluginHooks } from './types/plugin.js';

export function usePlugin(target: RawClass, reference: unknown, given: unknown = {}): RawClass {
  const plugin = findPlugin(target, reference);
  const parent = (plugin.requires ?? []).reduce(useIfMissing, target);
  const { plugins, owners, executeOptions } = blueprintOf(parent);
  const inherited = plugins.get(plugin);
  const options = mergeOptions(parent, plugin, inherited ?? plugin.defaults ?? {}, given);
  const claimed = new Map(owners);
  const subclass = derive(
    parent,
    {
      plugins: inOrder(new Map(plugins).set(plugin, options)),
      owners: claimed,
      executeOptions: { ...executeOptions, ...plugin.executeOptions },
    },
    inherited ? parent : mixIn(parent, plugin),
  );
  if (!inherited) plugin.used?.(subclass, options);
  plugin.configure?.(subclass, options, given as object);
  claimMembers(subclass, parent, plugin, claimed);
  return subclass;
}

function useIfMissing(serviceClass: RawClass, reference: unknown): RawClass {
  const isUsed = blueprintOf(serviceClass).plugins.has(findPlugin(serviceClass, reference));
  return isUsed ? serviceClass : usePlugin(serviceClass, reference);
}

function mergeOptions(
  parent: RawClass,
  plugin: PluginHooks,
  inherited: Dictionary,
  given: unknown,
): Dictionary {
  // A plugin that merges its options, and has no defaults to name them, takes any key.
  const known = plugin.defaults ?? (plugin.merge ? undefined : {});
  const options = readOptions(parent, given, known);
  return Object.freeze(plugin.merge?.(inherited, given as object) ?? { ...inherited, ...options });
}

/** In the order of use, except that each plugin moves ahead of those that it `precedes`. */
function inOrder(unplaced: Map<PluginHooks, Dictionary>): Blueprint['plugins'] {
  const placed = new Map<PluginHooks, Dictionary>();
  const place = (options: Dictionary, plugin: PluginHooks): void => {
    unplaced.delete(plugin);
    unplaced.forEach((others, other) => {
      if (other.precedes?.includes(plugin.name)) place(others, other);
    });
    placed.set(plugin, options);
  };
  unplaced.forEach(place);
  return placed;
}

function mixIn(parent: RawClass, plugin: PluginHooks): RawClass {
  const optionsOf = (owner: object): unknown =>
    blueprintOf(BLUEPRINT in owner ? owner : owner.constructor).plugins.get(plugin);
  const mixed = plugin.mixin ? plugin.mixin(parent, optionsOf) : parent;
  if (mixed === parent || Object.prototype.isPrototypeOf.call(parent, mixed as object))
    return mixed as RawClass;
  misuse('INVALID_DECLARATION', parent, `needs the mixin of '${plugin.name}' to return a subclass of Base`);
}

/** Records what a plugin has added. Any number of plugins may override a member of `Service` itself. */
function claimMembers(
  subclass: RawClass,
  parent: RawClass,
  plugin: PluginHooks,
  owners: Map<string, PluginHooks>,
): void {
  for (let layer = subclass; layer !== parent; layer = Object.getPrototypeOf(layer) as RawClass) {
    const names = [
      ...addedTo(Service.prototype, layer.prototype),
      ...addedTo(Service, layer).map((name) => `static ${name}`),
    ];
    for (const name of names) {
      const owner = blueprintOf(parent).attributes.has(name)
        ? { name: 'attributes' }
        : (owners.get(name) ?? plugin);
      if (owner !== plugin) {
        misuse(
          'MEMBER_CONFLICT',
          parent,
          `gets '${name}' from both ${owner.name} and ${plugin.name}. Rename one`,
        );
      }
      owners.set(name, plugin);
    }
  }
}

function addedTo(core: object, layer: object): string[] {
  return Object.getOwnPropertyNames(layer).filter((name) => !(name in core) && name !== 'run');
}
