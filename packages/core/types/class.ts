import type { InputWith, InvalidIfChecked, Readers } from './attributes.js';
import type { Exact } from './execution.js';
import type { BoundTypes, Declared } from './plugin.js';
import type { Layer, Reshaped, ShapeOf, Typed } from './shape.js';

/** The constraint for a type parameter that stands for a service class. */
export type AnyServiceClass = abstract new (attributes: never) => Typed;

/** The attributes that a service class takes. */
export type InputOf<C extends AnyServiceClass> = ShapeOf<InstanceType<C>>['input'];

export type Constructor<Instance, Input> =
  Record<never, never> extends Input
    ? new (attributes?: Exact<Input>) => Instance
    : new (attributes: Input) => Instance;

/** A subclass of `C` with more members: the return type of a static method that derives a class. */
export type Subclass<C extends AnyServiceClass, Members, Statics = unknown, Changes = unknown> = Omit<
  C,
  'prototype'
> &
  Statics &
  Constructor<
    InstanceType<C> & Members & Layer<Reshaped<ShapeOf<InstanceType<C>>, Changes>>,
    Changes extends { input: infer Input } ? Input : InputOf<C>
  >;

/** What `C.attributes(D)` gives. */
export type WithAttributes<C extends AnyServiceClass, D> = Subclass<
  C,
  Readers<D> & { readonly attributes: Readers<D> },
  unknown,
  { input: InputWith<InputOf<C>, D>; invalid: InvalidIfChecked<D> }
>;

/** What `C.args(...Names)` gives. */
export type WithArgs<C extends AnyServiceClass, Names> = Subclass<C, unknown, unknown, { args: Names }>;

/** What `C.use(P, Given)` gives. */
export type WithPlugin<C extends AnyServiceClass, P, Given> = Subclass<
  C,
  Declared<BoundTypes<P, Given>, 'members'>,
  Declared<BoundTypes<P, Given>, 'statics'>,
  { plugins: BoundTypes<P, Given>; accepts: Declared<BoundTypes<P, Given>, 'accepts'> }
>;
