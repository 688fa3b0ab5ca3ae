import { definePlugin, drive, executionOf, UsageError } from 'samu';
import type { Coroutine, Plugin, PluginTypes, Service, StandardSchema } from 'samu';

export interface OutputOptions {
  /** With none, as on a base class, results stay as they are. */
  readonly schema: StandardSchema | undefined;
}

/** Gives every success this result. */
export interface Outputs<Result> {
  /** @hidden */
  '~result'(): Result;
}

export interface OutputTypes extends PluginTypes {
  readonly members: this['options'] extends {
    schema: { '~standard': { types?: { output: infer Output } | undefined } };
  }
    ? Outputs<Output>
    : unknown;
}

type Verdict = Awaited<ReturnType<StandardSchema['~standard']['validate']>>;

/** Passes a success's result through a schema, and gives it that type. One that is rejected is the program's mistake. */
export const output: Plugin<OutputOptions, OutputTypes> = definePlugin({
  name: 'output',
  defaults: { schema: undefined } as OutputOptions,
  types: {} as OutputTypes,

  configure(serviceClass, _options, given) {
    // An import cycle gives `schema: undefined`, which must not let every field through.
    if (!('schema' in given) || '~standard' in Object(given.schema)) return;
    throw new UsageError('INVALID_ARGUMENT', `${serviceClass.name} needs a Standard Schema for its output.`);
  },

  after(service: Service & { isComplete?: boolean }, { schema }) {
    // A state machine has its result only when it completes.
    const hasResult = service.isSuccess && (!('~machine' in service) || service.isComplete);
    return schema && hasResult && drive(service, parse(service, schema));
  },
});

function* parse(service: Service, schema: StandardSchema): Coroutine {
  const verdict = (yield schema['~standard'].validate(executionOf(service).outcome?.result)) as Verdict;
  if (!verdict.issues) return void service.mapResult(() => verdict.value);
  const problems = verdict.issues.slice(0, 5).map(({ path = [], message }) => {
    const keys = Array.from(path, (part) => String(typeof part === 'object' ? part.key : part));
    return `${['result', ...keys].join('.')}: ${message}`;
  });
  throw new UsageError(
    'INVALID_OUTPUT',
    `${service.constructor.name} gave a result that its output schema rejects. ${problems.join('; ')}`,
  );
}
