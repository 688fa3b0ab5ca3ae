// An object type as a union of its fields. A union stays flat as steps add to it, where object types
// would nest, and pass the compiler's depth limit at about twenty steps.

export interface Field<Name = string, Value = unknown, IsSure = boolean> {
  readonly name: Name;
  readonly value: Value;
  readonly isSure: IsSure;
}

export type Flat<T> = { [Key in keyof T]: T[Key] } & {};

type AnyName<Objects> = Objects extends unknown ? keyof Objects & string : never;
type AnyValue<Objects, Name> = Objects extends unknown ? Objects[Name & keyof Objects] : never;

/** The fields of an object type. Of a union, those that every member must have are sure. */
export type FieldsOf<Objects, Name extends string = AnyName<Objects>> = Name extends unknown
  ? Field<
      Name,
      AnyValue<Objects, Name>,
      string extends Name ? false : [Objects] extends [Record<Name, unknown>] ? true : false
    >
  : never;

/** The object type that satisfies every field. */
export type ObjectOf<Fields> = [Fields] extends [never]
  ? Record<never, never>
  : (Fields extends unknown ? (part: PartOf<Fields>) => void : never) extends (all: infer All) => void
    ? Flat<All>
    : never;

type PartOf<F> =
  F extends Field<infer Name extends string, infer Value, infer IsSure>
    ? IsSure extends true
      ? Record<Name, Value>
      : Partial<Record<Name, Value>>
    : never;

export type SureNames<Fields> = Fields extends Field<infer Name, unknown, true> ? Name : never;

export type Without<Fields, Names> = Exclude<Fields, Field<Names>>;

export type ValueNamed<Fields, Name> = Fields extends Field<Name, infer Value> ? Value : never;

type NotPlain = Iterable<unknown> | Date | RegExp | Error | ((...args: never) => unknown);

/** What a result adds to the scope. A class with no private member passes for a plain object here. */
export type Merging<Result> = Result extends NotPlain
  ? Record<never, never>
  : Result extends object
    ? Flat<Result> extends Result
      ? Result
      : Record<never, never>
    : Record<never, never>;
