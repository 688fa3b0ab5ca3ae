import type { AnyServiceClass, InputOf, PluginTypes, Subclass } from 'samu';
import type { policies } from '../policies/index.js';

/** Holds a class's scopes. Those of several `scopes` add up by intersection. */
export interface Scoped<Scopes> {
  /** @hidden */
  readonly '~scopes': Scopes;
}

type ScopesOf<C extends AnyServiceClass> = InstanceType<C> extends Scoped<infer Scopes> ? Scopes : unknown;

type Narrowing<C extends AnyServiceClass, Name> = ScopesOf<C>[Name & keyof ScopesOf<C>] extends (
  policy: never,
  query: infer Query,
) => infer Narrowed
  ? { query: Query; narrowed: Narrowed }
  : never;

export interface ScopesStatics {
  /** A subclass with more scopes. One whose name is inherited narrows further. */
  scopes<
    C extends AnyServiceClass,
    Scopes extends Record<string, (this: InstanceType<C>, policy: InstanceType<C>, query: never) => unknown>,
  >(
    this: C,
    scopes: Scopes,
  ): Subclass<C, Scoped<Scopes>>;
  /** Narrows a query. It takes the attributes that the scope reads. */
  scope<C extends AnyServiceClass, Name extends keyof ScopesOf<C>>(
    this: C,
    name: Name,
    attributes: Partial<InputOf<C>>,
    query: Narrowing<C, Name>['query'],
  ): Narrowing<C, Name>['narrowed'];
}

export interface ScopesTypes extends PluginTypes {
  readonly requires: typeof policies;
  readonly statics: ScopesStatics;
}
