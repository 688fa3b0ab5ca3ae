import type { Attr } from '../attr.js';
import type { AnyServiceClass, InputOf } from './class.js';
import type { Failure } from './outcome.js';
import type { Issue, StandardSchema } from './schema.js';
import type { Flat } from './shape.js';

export type Declarations = Record<string, Attr<unknown> | StandardSchema>;

export type Untyped<Name extends string> = Record<Name, Attr<unknown, unknown, false>>;

/** What a declaration's reader gives. */
type ValueFor<D> = D extends { '~standard': { types?: { output: infer Output } | undefined } }
  ? Output
  : D extends Attr<infer Value, unknown>
    ? Value
    : never;

/** What callers give for a declaration. */
type InputFor<D> = D extends { '~standard': { types?: { input: infer Input } | undefined } }
  ? Input
  : D extends Attr<unknown, infer Input>
    ? Input
    : never;

type RequiredNames<D> = {
  [Name in keyof D]: D[Name] extends { '~attr': { isRequired: infer IsRequired } }
    ? IsRequired extends true
      ? Name
      : never
    : undefined extends InputFor<D[Name]>
      ? never
      : Name;
}[keyof D];

export type Readers<D> = { readonly [Name in keyof D]: ValueFor<D[Name]> };

export type InputWith<Inherited, D> = Flat<
  Omit<Inherited, keyof D> & { [Name in RequiredNames<D>]: InputFor<D[Name]> } & {
    [Name in Exclude<keyof D, RequiredNames<D>>]?: InputFor<D[Name]> | undefined;
  }
>;

export type InvalidIfChecked<D> = [Extract<D[keyof D], { '~standard': unknown }>] extends [never]
  ? never
  : Failure<'invalid', Issue[]>;

type Reserved = 'run' | 'then' | '__proto__' | keyof typeof Object.prototype;

/** Turns each declaration that the class cannot take into a sentence that says why. */
export type CheckedDeclarations<C extends AnyServiceClass, D> = {
  [Name in keyof D & (keyof InstanceType<C> | Reserved)]: Name extends keyof InputOf<C> &
    keyof InstanceType<C>
    ? ValueFor<D[Name]> extends InstanceType<C>[Name]
      ? unknown
      : `Attribute '${Name & string}' must fit the type that it inherits`
    : `Attribute '${Name & string}' would hide a member of the same name`;
};
