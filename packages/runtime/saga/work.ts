// The user's code of a saga: its steps, their hooks, predicates, and the two sides of each pipeline.
import { drive, executionOf, issuesOf, trust, UsageError, type Outcome, type Service } from 'samu';
import { load } from '../../../plugins/loading/index.js';
import { runKey } from '../../../plugins/persistence/index.js';
import { attributesFor, outcomeOf, scopeOf, type Scope } from '../../../plugins/pipeline/index.js';
import { prepare } from '../../../plugins/prepare/index.js';
import {
  borrowed,
  callHook,
  hasHook,
  InertJournal,
  type Hook,
  type Thrown,
} from '../../../plugins/rollback/index.js';
import { inSection } from '../../../plugins/runner/index.js';
import type { Machine } from '../../../plugins/state-machine/index.js';
import { executeSide, restore } from '../../core/admission.js';
import { dataOf } from '../model/known.js';
import type { Codecs } from '../model/codecs.js';
import { outcomeOrThrow, toEnding, toStepEnding } from '../model/outcomes.js';
import type { CommandSpec } from '../model/record.js';
import type { OpenTask } from '../model/saga-state.js';
import { encodeThrown } from '../model/thrown.js';
import { copyDecoded, decode, encode } from '../model/values.js';
import type { Attempt } from '../worker/attempt.js';
import { AttemptSection } from '../worker/sections.js';
import { executeStep, lendSignal, optionsFor } from '../worker/step-scope.js';
import { toResult, type Part, type Result, type Values } from './tasks.js';

const REFUSED: Result = { isRefused: true };
const HOOKS = ['recover', 'rollback', 'ensure'] as const;

/** What the instance for a step's hook is built from. */
export interface Remains {
  readonly attributes: Values;
  readonly isParsed: boolean;
  readonly key: string;
  /** Of a state machine. */
  readonly position?: { readonly state: string; readonly data: object };
}

export function hooksToNote(step: Service): Hook[] | undefined {
  const hooks = HOOKS.filter(
    (hook) => hasHook(step, hook) && (hook === 'ensure' || Object.hasOwn(step, hook)),
  );
  return hooks.length > 0 ? hooks : undefined;
}

export function mayHave({ ran, stepClass }: Part, hook: Hook): boolean {
  return ran?.hooks?.includes(hook) === true || hasHook(stepClass.prototype as object, hook);
}

/** It throws if a required one is missing. */
export function attributesOfPart({ attributes, source }: Part): Values {
  return attributes ?? (source ? attributesFor(source.stage, source.scope) : {});
}

/** The user's code only ever gets copies. A change to the walk's own values would be missing from the log. */
export class SagaWork {
  constructor(
    private readonly spec: CommandSpec,
    private readonly codecs: Codecs,
  ) {}

  run(part: Part, open: OpenTask, attempt: Attempt): Result | Promise<Result> {
    const { name, hasChecks } = part.traits;
    const defaults = decode(open.defaults, this.codecs) as Values | undefined;
    const given = Object.assign(this.copy(attributesOfPart(part)), defaults);
    const step = this.build(part, given, open);
    const toStepResult = (): Result => {
      const ending = (attempt.produced = toStepEnding(outcomeOrThrow(step), name, this.codecs));
      const result = toResult(ending, ending.late !== undefined);
      const parsed =
        hasChecks && HOOKS.some((hook) => hasHook(step, hook)) && this.parsed(step, given, defaults);
      return Object.assign(result, parsed, !executionOf(step).hasRun && REFUSED);
    };
    lendSignal(step, attempt);
    return executeStep(
      step,
      new AttemptSection(attempt),
      optionsFor(step, this.spec, this.codecs),
      toStepResult,
    );
  }

  /** Whether a pipeline's opening has schemas or hooks to run, and so is a step of its own. */
  opensWithCode({ traits, source }: Part): boolean {
    return traits.hasBefore || (traits.hasChecks && (source !== undefined || !this.spec.isAdmitted));
  }

  openPlainly(part: Part, open: OpenTask): Result {
    const given = attributesOfPart(part);
    const pipeline = this.build(part, given, open);
    trust(pipeline);
    return this.opened(part, pipeline, given);
  }

  async open(part: Part, open: OpenTask, attempt: Attempt): Promise<Result> {
    const given = this.copyDeclared(part, attributesOfPart(part));
    const pipeline = this.build(part, given, open);
    if (!part.source && this.spec.isAdmitted) trust(pipeline);
    await this.executeSide(pipeline, 'before', attempt, () => undefined);
    if (executionOf(pipeline).hasRun) return this.opened(part, pipeline, given);
    return {
      ...this.resultOf(part, pipeline),
      ...this.parsed(pipeline, given),
      isRefused: true,
    };
  }

  /** The saga's own result is refused here, while its steps can still be unwound. */
  closePlainly(part: Part, outcome: Outcome | undefined): Result {
    if (outcome && !part.source) toEnding(outcome, part.traits.name, this.codecs);
    return { ends: 'as it is' };
  }

  async close(part: Part, outcome: Outcome | undefined, thrown: Thrown, attempt: Attempt): Promise<Result> {
    const { attributes, isParsed } = this.remainsOf(part, '');
    const pipeline = new part.stepClass(this.copyDeclared(part, attributes));
    const journal = new InertJournal();
    borrowed.set(pipeline, journal);
    if (isParsed) trust(pipeline);
    try {
      await this.executeSide(pipeline, 'after', attempt, async () => {
        await loadAsFarAsPossible(pipeline);
        if (!outcome) throw this.copy(thrown?.error);
        return pipeline.setResult(outcomeOf(outcome.isSuccess, this.copy(outcome.result), outcome.status));
      });
      return { ...this.resultOf(part, pipeline), isUndone: journal.cause && true };
    } catch (error) {
      // A step's throw has had its attempts.
      if (!thrown) throw error;
      return { ends: 'threw', value: encodeThrown(error) };
    }
  }

  /** What a predicate gets. A value is copied when it is read, since a scope may hold the whole of a long list. */
  viewOf(scope: Scope): Values {
    const view: Values = {};
    for (const [name, original] of scope) {
      const set = (value: unknown): unknown =>
        Object.defineProperty(view, name, { value, writable: true, enumerable: true })[name];
      Object.defineProperty(view, name, {
        get: () => set(this.copy(original)),
        set,
        enumerable: true,
        configurable: true,
      });
    }
    return view;
  }

  remainsOf({ attributes, ran }: Part, key: string): Remains {
    const changed = decode(ran?.attributes, this.codecs) as Values | undefined;
    return { attributes: { ...attributes, ...changed }, isParsed: ran?.isParsed === true, key };
  }

  async hook(part: Part, hook: Hook, thrown: Thrown, remains: Remains, attempt: Attempt): Promise<Result> {
    const lacking = part.traits.declared.find(
      ({ name, isRequired }) => isRequired && !(name in remains.attributes),
    );
    // A deploy has renamed it, and the hook would undo nothing.
    if (lacking)
      throw new UsageError(
        'MISSING_ATTRIBUTE',
        `The step ${part.traits.name} ran without '${lacking.name}'. Have migrate() add it.`,
      );
    const step = new part.stepClass(this.copyDeclared(part, remains.attributes));
    if (remains.isParsed) trust(step);
    else await issuesOf(step);
    const late = part.ran?.late;
    const ended = late ? outcomeOf(true, decode(late.result, this.codecs), late.status) : part.outcome;
    const outcome = ended && outcomeOf(ended.isSuccess, this.copy(ended.result), ended.status);
    restore(step, outcome, attempt.signal);
    runKey.set(step, remains.key);
    await prepare(step);
    await loadAsFarAsPossible(step);
    if (remains.position) {
      const { state, data } = remains.position;
      const position = { state, data: { ...dataOf(step, this.codecs), ...data }, ending: outcome };
      (step as Service & { '~machine': Machine })['~machine'].runner.position = position;
    }
    const own = thrown && { error: this.copy(thrown.error) };
    await inSection(new AttemptSection(attempt), step, () => callHook(step, hook, own));
    return {};
  }

  private build({ stepClass, traits }: Part, attributes: Values, open: OpenTask): Service {
    const step = new stepClass(attributes);
    open.hooks = hooksToNote(step);
    if (traits.usesRollback) borrowed.set(step, new InertJournal());
    return step;
  }

  private async executeSide(
    pipeline: Service,
    side: 'before' | 'after',
    attempt: Attempt,
    body: () => unknown,
  ): Promise<void> {
    const options = { ...optionsFor(pipeline, this.spec, this.codecs), signal: attempt.signal };
    await prepare(pipeline);
    return inSection(new AttemptSection(attempt), pipeline, () => executeSide(pipeline, side, body, options));
  }

  private opened(part: Part, pipeline: Service, given: Values): Result {
    const added = changes(given, scopeOf(pipeline));
    const value = encode(added, part.traits.name, 'attributes', this.codecs);
    // Its attributes can only differ from those given where its scope does.
    return added
      ? { value, ...this.parsed(pipeline, given) }
      : { isParsed: part.traits.hasChecks || undefined };
  }

  private parsed(step: Service, given: Values, defaults?: Values): Result {
    try {
      const changed = changes(given, Object.entries(step.attributes));
      const all = (changed ?? defaults) ? { ...defaults, ...changed } : undefined;
      return { attributes: encode(all, '', '', this.codecs), isParsed: true };
    } catch {
      // What a schema gave cannot be stored, so it will parse again.
      return {};
    }
  }

  private resultOf({ traits }: Part, pipeline: Service): Result {
    return toResult(toEnding(outcomeOrThrow(pipeline), traits.name, this.codecs), false);
  }

  private copy<T>(value: T): T {
    return copyDecoded(value, new Map(), this.codecs) as T;
  }

  /** A pipeline with a predicate takes the whole scope, and only passes on what it does not declare. */
  private copyDeclared({ traits }: Part, attributes: Values): Values {
    const declared = traits.declared
      .filter(({ name }) => name in attributes)
      .map(({ name }) => [name, attributes[name]]);
    return { ...attributes, ...this.copy(Object.fromEntries(declared) as Values) };
  }
}

/** What is gone by now is an error only for a hook that reads it. */
async function loadAsFarAsPossible(step: Service): Promise<void> {
  try {
    await drive(step, load(step));
  } catch {
    // Its reader says that it is not loaded.
  }
}

function changes(before: Values, after: Iterable<[string, unknown]>): Values | undefined {
  const changed = [...after].filter(([name, value]) => !Object.is(value, before[name]));
  return changed.length > 0 ? Object.fromEntries(changed) : undefined;
}
