import type { AnyServiceClass } from './class.js';
import type { Exact } from './execution.js';
import type { Flat, Shape, ShapeOf } from './shape.js';

/** The parameters of `of`. A value may be left out where all that follows it is optional. */
export type PositionalInput<C extends AnyServiceClass> = ByPosition<
  ShapeOf<InstanceType<C>>['input'],
  ShapeOf<InstanceType<C>>['args']
>;

/** The parameters of `withArgs`, all optional. */
export type PositionalChanges<T extends Shape> = ByPosition<Partial<T['input']>, T['args']>;

type ByPosition<Input, Names> = Names extends readonly [infer Name extends keyof Input, ...infer Rest]
  ? Record<never, never> extends Input
    ? [Input[Name]?, ...ByPosition<Omit<Input, Name>, Rest>]
    : [Input[Name], ...ByPosition<Omit<Input, Name>, Rest>]
  : Record<never, never> extends Input
    ? [Exact<Flat<Input>>?]
    : [Flat<Input>];
