// How types pass down a chain of `attributes()`, `args()` and `use()`.
//
// Each link intersects the instance type with one more layer. An intersection cannot replace a property,
// but it turns methods into overloads, and inference reads the last overload. So a layer states the whole
// new shape as the return type of '~shape', and the latest layer wins.

/** What the compiler knows of a service beyond its members. */
export interface Shape {
  /** What the constructor takes. */
  readonly input: object;
  readonly args: readonly string[];
  /** The `'invalid'` failure if there is a schema, and otherwise `never`. */
  readonly invalid: unknown;
  /** The union of each plugin's types, bound to the options that it was given. */
  readonly plugins: unknown;
  /** The execution options that plugins add. */
  readonly accepts: unknown;
}

export interface EmptyShape extends Shape {
  readonly input: Record<never, never>;
  readonly args: [];
  readonly invalid: never;
  readonly plugins: never;
}

/** A shape with some fields replaced. Naming `Before` keeps it distinct from every earlier overload. */
export interface Reshaped<Before extends Shape, Changes> {
  readonly input: Changes extends { input: infer Input extends object } ? Input : Before['input'];
  readonly args: Changes extends { args: infer Args extends readonly string[] } ? Args : Before['args'];
  readonly invalid: Before['invalid'] | (Changes extends { invalid: infer Invalid } ? Invalid : never);
  readonly plugins: Before['plugins'] | (Changes extends { plugins: infer Plugins } ? Plugins : never);
  readonly accepts: Before['accepts'] & (Changes extends { accepts: infer Accepts } ? Accepts : unknown);
}

export interface Layer<T> {
  /** @hidden */
  '~shape'(): T;
  /** @hidden The parameter keeps this overload from being dropped as a twin of an earlier one. */
  '~self'(shape?: T): this;
}

/** Any service. As the type of `this`, it infers the unexecuted type `S` and its shape `T`. */
export interface Typed<S = unknown, T = Shape> {
  /** @hidden */
  '~shape'(): T;
  /** @hidden */
  '~self'(): S;
}

export type ShapeOf<S> = S extends { '~shape'(): infer T extends Shape } ? T : never;

/** One object type in place of an intersection, for hovers and errors. */
export type Flat<T> = { [Key in keyof T]: T[Key] } & {};

export type Intersection<Union> = (Union extends unknown ? (member: Union) => void : never) extends (
  all: infer All,
) => void
  ? All
  : never;
