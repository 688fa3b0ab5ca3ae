import type { AnyServiceClass, InputOf, Service, ShapeOf, Subclass } from 'samu';
import type { StatusHandlers } from '../status/index.js';
import type { FieldsOf, ObjectOf } from './fields.js';
import type { CheckedSteps, Flow, FlowAfter, Start, Step } from './flow.js';

export interface PipelineMembers<F extends Flow> {
  /** @hidden */
  '~flow'(): F;
  /** The steps that ran, in order. A nested pipeline is one step, and each turn of `each` is one. */
  readonly steps: readonly Service[];
  /** The step that failed or threw. */
  readonly failedStep: Service | undefined;
  run(): [F['isAsync']] extends [never]
    ? F['successes'] | F['failures'] | Promise<F['successes'] | F['failures']>
    : Promise<F['successes'] | F['failures']>;
}

export interface PipelineStatics {
  /** A longer pipeline, with the same plugins and members. */
  pipe<C extends AnyServiceClass, const Steps extends readonly Step[]>(
    this: C,
    ...steps: CheckedSteps<FlowOf<C>, Steps>
  ): Piped<C, FlowAfter<FlowOf<C>, Steps>>;
}

// The class's input, and not the flow's, because a subclass may have declared more attributes.
type FlowOf<C extends AnyServiceClass> = [InstanceType<C>, FieldsOf<InputOf<C>>] extends [
  { '~flow'(): Flow<unknown, infer Scope, infer Successes, infer Failures, infer IsAsync, infer Signals> },
  infer Input,
]
  ? Flow<Input, Scope, Successes, Failures, IsAsync, Signals>
  : Flow<FieldsOf<InputOf<C>>, never, Start['successes'], never, never>;

type Taken = keyof Service | keyof StatusHandlers | keyof PipelineMembers<Flow>;

type Members<F extends Flow, Input = ObjectOf<F['input']>> = PipelineMembers<F> & {
  readonly [Name in keyof Input as string extends Name ? never : Exclude<Name, Taken>]: Input[Name];
} & { readonly attributes: Readonly<Input> };

/** What `pipeline(...)` gives. */
export type PipelineClass<F extends Flow> = Subclass<
  typeof Service,
  Members<F> & StatusHandlers,
  PipelineStatics,
  { input: ObjectOf<F['input']> }
>;

/** What `C.pipe(...)` gives. A class that is no more than a pipeline starts afresh, so its type stays small. */
export type Piped<C extends AnyServiceClass, F extends Flow> = [Additions<C, InstanceType<C>>] extends [never]
  ? PipelineClass<F>
  : Subclass<
      C,
      Members<F> & (InstanceType<C> extends StatusHandlers ? unknown : StatusHandlers),
      unknown,
      { input: ObjectOf<F['input']> }
    >;

type Additions<C, S> =
  | Exclude<keyof C, keyof typeof Service | keyof PipelineStatics>
  | Exclude<keyof S, S extends { '~flow'(): infer F extends Flow } ? Taken | keyof Members<F> : never>
  | ShapeOf<S>['plugins' | 'invalid']
  | ShapeOf<S>['args'][number];
