import {
  attributesOf,
  definePlugin,
  isPlainObject,
  issuesOf,
  UsageError,
  type Plugin,
  type Service,
} from 'samu';
import { forbidAbsent, policies } from '../policies/index.js';
import type { ScopesTypes } from './types.js';

export type { Scoped, ScopesTypes } from './types.js';

type Narrowing = (this: Service, policy: Service, query: unknown) => unknown;
type Scopes = ReadonlyMap<string, readonly Narrowing[]>;

const SCOPES = Symbol.for('samu.scopes');

function scopesOf(policyClass: object): Scopes {
  return (policyClass as { [SCOPES]?: Scopes })[SCOPES] ?? new Map();
}

/** Lets a policy narrow a query of any library to what may be seen. */
export const scopes: Plugin<object, ScopesTypes> = definePlugin({
  name: 'scopes',
  requires: [policies],
  types: {} as ScopesTypes,

  mixin: (Base) =>
    class extends Base {
      static scopes(given: unknown): unknown {
        if (!isPlainObject(given) || !Object.values(given).every((each) => typeof each === 'function'))
          throw new UsageError('INVALID_DECLARATION', `${this.name}.scopes() takes an object of functions.`);
        const all = new Map(scopesOf(this));
        for (const [name, narrow] of Object.entries(given))
          all.set(name, [...(all.get(name) ?? []), narrow as Narrowing]);
        return Object.defineProperties(class extends this {}, {
          name: { value: this.name },
          [SCOPES]: { value: all },
        });
      }

      static scope(name: string, attributes: Record<string, never>, query: unknown): unknown {
        const all = scopesOf(this);
        const narrowings = all.get(name);
        if (!narrowings)
          throw new UsageError(
            'UNKNOWN_SCOPE',
            `${this.name} has no scope '${name}'. Use one of: ${[...all.keys()].join(', ') || '(none)'}.`,
          );
        const policy = guarded(new this(attributes), name);
        return narrowings.reduce((wider, narrow) => {
          const narrower = narrow.call(policy, policy, wider);
          if (narrower !== undefined) return narrower;
          throw new UsageError(
            'INVALID_DECLARATION',
            `The scope '${name}' of ${this.name} has to return the query.`,
          );
        }, query);
      }
    },
});

/** A scope gets only some attributes. Many libraries drop a condition on `undefined`, so reading another is an error. */
function guarded(policy: Service, scope: string): Service {
  const { name: owner } = policy.constructor;
  const issues = issuesOf(policy);
  if (issues instanceof Promise)
    throw new UsageError('NOT_SYNC', `${owner} has an async schema, and a scope cannot wait for it.`);
  const rejected = (name: string): string | undefined => issues.find(({ path }) => path[0] === name)?.message;
  const needed = attributesOf(policy.constructor as typeof Service).filter(
    ({ name, isRequired, isBare }) => isRequired || isBare || rejected(name) !== undefined,
  );
  forbidAbsent(
    policy,
    needed.map(({ name }) => name),
    (name) => `The scope '${scope}' of ${owner} reads '${name}'. ${rejected(name) ?? 'Give it a value'}.`,
  );
  return policy;
}
