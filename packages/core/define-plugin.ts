import { UsageError } from './errors.js';
import { registerPlugin } from './registry.js';
import type { AnyServiceClass } from './types/class.js';
import type { InferredTypes, MixinBase, Plugin, PluginDefinition, PluginTypes } from './types/plugin.js';
import { usePlugin } from './use.js';

const KEYS =
  'name defaults executeOptions requires precedes isGate types merge mixin used configure carry before after around';

/**
 * Makes a plugin, and registers its name. Write `mixin` above the hooks, so that they see its members.
 *
 * @example
 * ```ts
 * import { definePlugin } from 'samu';
 *
 * export const trim = definePlugin({
 *   name: 'trim',
 *   after(service) {
 *     service.mapResult((value) => (typeof value === 'string' ? value.trim() : value));
 *   },
 * });
 * ```
 */
export function definePlugin<
  Options extends object = object,
  Accepts extends object = object,
  const Requires extends readonly (Plugin | string)[] = [],
  Mixed extends AnyServiceClass = MixinBase<Requires>,
  Types extends PluginTypes = PluginTypes,
>(
  definition: PluginDefinition<Options, Accepts, Requires, Mixed, Types>,
): Plugin<
  Options,
  Types,
  InferredTypes<
    InstanceType<Mixed>,
    { [Key in Exclude<keyof Mixed, keyof MixinBase<[]>>]: Mixed[Key] },
    Accepts,
    Requires[number]
  >
> {
  const { name } = definition;
  const stray = Object.keys(definition).find((key) => !KEYS.split(' ').includes(key));
  if (stray)
    throw new UsageError('INVALID_DECLARATION', `Plugin '${name}' has '${stray}'. Use only: ${KEYS}.`);
  const plugin = { name, '~plugin': { hooks: definition, use: usePlugin } };
  registerPlugin(name, plugin);
  return plugin;
}
