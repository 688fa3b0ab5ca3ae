import { blueprintOf, type RawClass } from './blueprint.js';
import { shared } from './copies.js';
import { misuse, refuseUnknown, UsageError } from './errors.js';
import type { Plugin, PluginHooks } from './types/plugin.js';

/** A plugin brings the code that applies it, so that a bundle without plugins does without that code. */
export interface Internals {
  readonly hooks: PluginHooks;
  readonly use: (target: RawClass, plugin: PluginHooks, given: unknown) => RawClass;
}

const registry = shared('samu.registry', () => new Map<string, unknown>());

/** Each plugin that has been used, by its definition. */
export const plugins = shared('samu.plugins', () => new WeakMap<PluginHooks, Plugin>());

/** Makes a plugin usable by a name. A function is called when the name is first used. The last entry wins. */
export function registerPlugin(name: string, pluginOrThunk: Plugin | (() => Plugin)): void {
  if (typeof name !== 'string' || name === '') {
    throw new UsageError('INVALID_DECLARATION', 'A plugin needs a name. Give it a non-empty string.');
  }
  if (typeof pluginOrThunk !== 'function' && !internalsOf(pluginOrThunk))
    throw new UsageError(
      'INVALID_ARGUMENT',
      `'${name}' needs a plugin, or a function that gives one. Is there an import cycle?`,
    );
  registry.set(name, pluginOrThunk);
}

export function findPlugin(serviceClass: object, reference: unknown): PluginHooks {
  return findInternals(serviceClass, reference).hooks;
}

export function findInternals(serviceClass: object, reference: unknown): Internals {
  const plugin = typeof reference === 'string' ? lookUp(serviceClass, reference) : reference;
  const internals =
    internalsOf(plugin) ??
    misuse('INVALID_ARGUMENT', serviceClass, 'needs a plugin from definePlugin(), or its name');
  // A class may have the plugin from another copy of the package, and then that one counts.
  for (const used of blueprintOf(serviceClass).plugins.keys()) {
    const twin = used.name === internals.hooks.name && internalsOf(plugins.get(used));
    if (twin && twin.use !== internals.use) return twin;
  }
  if (!plugins.has(internals.hooks)) plugins.set(internals.hooks, plugin as Plugin);
  return internals;
}

function lookUp(serviceClass: object, name: string): unknown {
  const entry = registry.get(name) ?? refuseUnknown('plugin', serviceClass, name, registry.keys());
  if (typeof entry !== 'function' || internalsOf(entry)) return entry;
  const plugin = (entry as () => unknown)();
  registry.set(name, plugin);
  return plugin;
}

function internalsOf(plugin: unknown): Internals | undefined {
  return (plugin as Partial<Plugin> | null | undefined)?.['~plugin'] as Internals | undefined;
}
