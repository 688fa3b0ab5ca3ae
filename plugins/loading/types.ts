import type { AnyServiceClass, Failure, PluginTypes, Subclass } from 'samu';

/** The readers that `loads` adds. */
export type Loaded<Loaders> = {
  readonly [Name in keyof Loaders]: Loaders[Name] extends (service: never) => infer Value
    ? NonNullable<Awaited<Value>>
    : never;
} & {
  /** @hidden */
  readonly '~loads': Record<keyof Loaders, true>;
};

export interface LoadingStatics {
  /** A subclass with a reader for what each loader gives. `null` or `undefined` is the failure `'notFound'`. */
  loads<C extends AnyServiceClass, Loaders extends Record<string, (service: InstanceType<C>) => unknown>>(
    this: C,
    loaders: Loaders,
  ): Subclass<C, Loaded<Loaders>>;
}

export interface LoadingTypes extends PluginTypes {
  readonly statics: LoadingStatics;
  readonly outcomes: this['service'] extends { '~loads': infer Names }
    ? Failure<'notFound', keyof Names>
    : never;
}
