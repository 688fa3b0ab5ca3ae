import { attributesOf, definePlugin, UsageError } from 'samu';
import type { AnyServiceClass, Plugin } from 'samu';

const requiredNames = new WeakMap<AnyServiceClass, string[]>();

/** Makes construction throw if a required `attr<T>()` is missing or `undefined`, for untyped callers. */
export const strict: Plugin = definePlugin({
  name: 'strict',

  mixin: (Base) =>
    class extends Base {
      constructor(attributes: Record<string, never> = {}) {
        super(attributes);
        const isMissing = (name: string): boolean =>
          !Object.hasOwn(attributes, name) || (attributes[name] as unknown) === undefined;
        const missing = requiredBy(new.target).filter(isMissing);
        if (missing.length === 0) return;
        const list = missing.map((name) => `'${name}'`).join(', ');
        throw new UsageError(
          'MISSING_ATTRIBUTE',
          `${new.target.name} lacks ${list}. Give every required attribute.`,
        );
      }
    },
});

function requiredBy(serviceClass: AnyServiceClass): string[] {
  let names = requiredNames.get(serviceClass);
  if (!names) {
    names = attributesOf(serviceClass).flatMap(({ name, isRequired }) => (isRequired ? name : []));
    requiredNames.set(serviceClass, names);
  }
  return names;
}
