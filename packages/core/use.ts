import { blueprintOf, type Blueprint, type RawClass } from './blueprint.js';
import { derive } from './derive.js';
import { misuse } from './errors.js';
import { composeWithHooks } from './hooks.js';
import { readOptions, type Dictionary } from './objects.js';
import { findPlugin } from './registry.js';
import { Service } from './service.js';
import type { PluginHooks } from './types/plugin.js';

const ATTRIBUTES = { name: 'attributes' };

export function usePlugin(target: RawClass, plugin: PluginHooks, given: unknown = {}): RawClass {
  const parent = (plugin.requires ?? []).reduce(useIfMissing, target);
  const inherited = blueprintOf(parent).plugins.get(plugin);
  const options = mergeOptions(parent, plugin, inherited ?? plugin.defaults ?? {}, given);
  const mixed = inherited ? undefined : mixIn(parent, plugin);
  const { plugins, owners, executeOptions } = blueprintOf(mixed ?? parent);
  const claimed = new Map(owners);
  const subclass = derive(
    parent,
    {
      plugins: inOrder(new Map(plugins).set(plugin, options)),
      owners: claimed,
      compose: composeWithHooks,
      executeOptions: { ...executeOptions, ...plugin.executeOptions },
    },
    mixed,
  );
  if (!inherited) plugin.used?.(subclass, options);
  plugin.configure?.(subclass, options, given as object);
  claimMembers(subclass, parent, plugin, claimed);
  return subclass;
}

function useIfMissing(serviceClass: RawClass, reference: unknown): RawClass {
  const plugin = findPlugin(serviceClass, reference);
  return blueprintOf(serviceClass).plugins.has(plugin) ? serviceClass : usePlugin(serviceClass, plugin);
}

function mergeOptions(
  parent: object,
  plugin: PluginHooks,
  inherited: Dictionary,
  given: unknown,
): Dictionary {
  // A plugin that merges its options, and has no defaults to name them, takes any key.
  const known = plugin.defaults ?? (plugin.merge ? undefined : {});
  const options = readOptions(parent, given, inherited, known);
  return Object.freeze(plugin.merge?.(inherited, given as object) ?? options);
}

/** In the order of use, except that each plugin moves ahead of those that it `precedes`. */
function inOrder(unplaced: Map<PluginHooks, Dictionary>): Blueprint['plugins'] {
  const placed = new Map<PluginHooks, Dictionary>();
  const place = (options: Dictionary, plugin: PluginHooks): void => {
    unplaced.delete(plugin);
    unplaced.forEach((others, other) => {
      if (precedes(other, plugin)) place(others, other);
    });
    placed.set(plugin, options);
  };
  unplaced.forEach(place);
  return placed;
}

function precedes({ name, precedes: names = [] }: PluginHooks, other: PluginHooks): boolean {
  return names.includes(other.name) || (names.includes('*') && !other.precedes?.includes(name));
}

/** The class that the mixin makes, which becomes the subclass itself: one constructor less in each call. */
function mixIn(parent: RawClass, plugin: PluginHooks): RawClass | undefined {
  const optionsOf = (owner: object): unknown =>
    blueprintOf(typeof owner === 'function' ? owner : owner.constructor).plugins.get(plugin);
  const mixed = plugin.mixin ? plugin.mixin(parent, optionsOf) : parent;
  if (mixed === parent) return undefined;
  const { run } =
    ((mixed as Partial<RawClass> | undefined)?.prototype as { run?: unknown } | undefined) ?? {};
  if (!('run' in parent.prototype) && String(run).includes('super.run'))
    console.warn(
      `The mixin of '${plugin.name}' wraps run(), which a service's own run() replaces. Use an around hook.`,
    );
  if (Object.prototype.isPrototypeOf.call(parent, mixed as object)) return mixed as RawClass;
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
    // A mixin may build on Base.use() or Base.attributes(), whose members are accounted for.
    if (layer !== subclass && Object.hasOwn(layer, '~blueprint')) continue;
    const names = [
      ...addedTo(Service.prototype, layer.prototype),
      ...addedTo(Service, layer).map((name) => `static ${name}`),
    ];
    for (const name of names) {
      const owner = blueprintOf(parent).attributes.has(name) ? ATTRIBUTES : (owners.get(name) ?? plugin);
      const problem = `gets '${name}' from both ${owner.name} and ${plugin.name}. Rename one`;
      if (owner !== plugin) misuse('MEMBER_CONFLICT', parent, problem);
      owners.set(name, plugin);
    }
  }
}

function addedTo(core: object, layer: object): string[] {
  return Object.getOwnPropertyNames(layer).filter((name) => !(name in core) && name !== 'run');
}
