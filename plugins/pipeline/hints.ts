// How a predicate comes to see what the steps before it take and give.
//
// The compiler infers a list of arguments as a whole, so none of them can depend on an earlier one. Single parameters
// can. So a first overload takes the steps one by one, only to lend `when` and `sleep` that type. No call has as many
// arguments as it turns out to need, so the compiler drops it without a word, and goes on to the real signature.
import type { ObjectOf, SureNames, Without } from './fields.js';
import type { Flow, FlowAfter, Sees } from './flow.js';

type Seeing<Before extends Flow, Steps = []> =
  FlowAfter<Before, Steps> extends infer F extends Flow
    ? Sees<ObjectOf<Without<F['input'], SureNames<F['scope']>> | F['scope']>>
    : never;

type Twice<List extends unknown[]> = [...List, ...List];

type TooMany<T> = [T] extends [unknown] ? Twice<Twice<Twice<Twice<Twice<[0, 0, 0, 0, 0, 0, 0, 0]>>>>> : [];

/** @hidden */
export interface Hints<Before extends Flow> {
  <A, B, C, D, E, F, G, H, I, J, K>(
    a?: A | Seeing<Before>,
    b?: B | Seeing<Before, [A]>,
    c?: C | Seeing<Before, [A, B]>,
    d?: D | Seeing<Before, [A, B, C]>,
    e?: E | Seeing<Before, [A, B, C, D]>,
    f?: F | Seeing<Before, [A, B, C, D, E]>,
    g?: G | Seeing<Before, [A, B, C, D, E, F]>,
    h?: H | Seeing<Before, [A, B, C, D, E, F, G]>,
    i?: I | Seeing<Before, [A, B, C, D, E, F, G, H]>,
    j?: J | Seeing<Before, [A, B, C, D, E, F, G, H, I]>,
    k?: K | Seeing<Before, [A, B, C, D, E, F, G, H, I, J]>,
    l?: Seeing<Before, [A, B, C, D, E, F, G, H, I, J, K]>,
    ...rest: TooMany<A>
  ): never;
}
