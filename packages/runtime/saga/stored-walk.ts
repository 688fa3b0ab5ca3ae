// The pipelines' walker and journal, with a task in the place of everything that would run in place.
import type { Coroutine, Outcome } from 'samu';
import { attributesFor, outcomeOf, walkStages } from '../../../plugins/pipeline/index.js';
import type {
  EachStage,
  Scope,
  ServiceStage,
  WaitStage,
  Walk,
  WhenStage,
} from '../../../plugins/pipeline/index.js';
import { Journal, type Hook, type Thrown } from '../../../plugins/rollback/index.js';
import { thrownEnding, toEnding } from '../model/outcomes.js';
import type { Ending } from '../model/record.js';
import type { Order, Settled } from '../model/saga-state.js';
import { cancellation } from '../worker/attempt.js';
import type { Replay } from './replay.js';
import { Fork, Logged, Task, type Part, type Values, type Verdict } from './tasks.js';
import { traitsOf } from './traits.js';

/** The whole life of a saga. It never returns: an end is a task too, which an order settles. */
export function* walkSaga(replay: Replay): Coroutine {
  const { root, isStep } = replay;
  const journal = new SagaJournal(replay);
  let thrown: Thrown;
  if (!isStep && root.traits.usesRollback) journal.record(root);
  try {
    yield* walkPipeline(replay, root, journal, undefined, replay.scope);
  } catch (error) {
    thrown = { error };
  }
  if (isStep && root.ran?.ends !== 'skipped') journal.record(root);
  const hasFailed = !root.outcome?.isSuccess;
  if (hasFailed) yield* journal.unwindFor(root, thrown);
  const isAborted = replay.isCancelled && (thrown?.error as Error | undefined)?.name === 'AbortError';
  let isCancelled = hasFailed && (replay.wasCancelledFirst || isAborted);
  // That of a step comes when the outermost saga ends.
  let isEnsured = !isStep;
  if (isEnsured) yield* journal.ensureAll();

  for (let faults = 0, tag: string | undefined; ;) {
    const verdict = (): Verdict => {
      const { name } = root.traits;
      let cause: Ending = { state: 'cancelled' };
      if (!isCancelled)
        cause = thrown ? thrownEnding(thrown.error) : toEnding(root.outcome as Outcome, name, replay.codecs);
      const error = journal.toError(name);
      const owesEnsure = !isEnsured && journal.steps.some((part) => wants(part, 'ensure'));
      const aftermath = {
        cause: error && cause,
        hasNewFaults: journal.faults.length > faults || undefined,
        owesEnsure: owesEnsure || undefined,
        tag,
      };
      return { ending: error ? thrownEnding(error) : cause, aftermath };
    };
    const mayBeCancelled = !hasFailed && !isCancelled && tag === undefined;
    const order = (yield new Task('', { operation: 'end', verdict, mayBeCancelled }, ({ value }) =>
      replay.decode(value),
    )) as Order;
    ({ tag } = order);
    faults = order.type === 'retry' ? 0 : journal.faults.length;
    if (order.type === 'retry') yield* journal.repeatFaults();
    else if (order.type === 'ensure') {
      isEnsured = true;
      yield* journal.ensureAll();
    } else {
      isCancelled = true;
      const [error] = (replay.decode(order.thrown) ?? []) as unknown[];
      yield* journal.unwindFor(root, order.thrown === undefined ? undefined : { error });
    }
  }
}

/** As an execution in place does: the `before` side, the steps, the `after` side, and then what has to be unwound. */
function* walkPipeline(
  replay: Replay,
  part: Part,
  outer: SagaJournal,
  cut: AbortSignal | undefined,
  scope: Scope = new Map(),
): Coroutine {
  const journal = new SagaJournal(replay, outer);
  const { path, traits } = part;
  let outcome = (yield new Task(path, { operation: 'open', part }, (entry) => {
    const attributes = noteRun(part, entry);
    if (entry.isRefused || entry.ends) return readOutcome(replay, entry);
    for (const [name, value] of Object.entries({ ...attributes, ...(replay.decode(entry.value) as Values) }))
      scope.set(name, value);
    return undefined;
  })) as Outcome | undefined;

  let thrown: Thrown;
  try {
    const walk = new StoredWalk(replay, journal, path, cut);
    const { stages = [] } = traits;
    const length = part.source ? stages.length : replay.length;
    outcome ??=
      (yield* walkStages(walk, stages, scope, 0, Math.min(length, stages.length))) ??
      outcomeOf(true, undefined);
    // A later version has dropped steps that a cancel kept this saga from reaching.
    if (outcome.isSuccess && length > stages.length) walk.throwIfAborted();
  } catch (error) {
    [outcome, thrown] = [undefined, { error }];
  }

  let [isUndone, escaped]: [boolean, Thrown] = [thrown !== undefined, undefined];
  try {
    yield new Task(path, { operation: 'close', part, outcome, thrown }, (entry) => {
      isUndone ||= entry.isUndone === true;
      if (entry.ends === 'as it is' && thrown) throw new Logged(thrown.error);
      part.outcome = entry.ends === 'as it is' ? outcome : readOutcome(replay, entry);
    });
  } catch (error) {
    escaped = { error };
  }
  if (isUndone || !part.outcome?.isSuccess) yield* journal.unwindFor(part, thrown ?? escaped);
  if (isUndone && part.outcome?.isSuccess) replay.unwindings--;
  if (escaped) throw escaped.error;
}

class StoredWalk implements Walk<Part> {
  constructor(
    private readonly replay: Replay,
    private readonly journal: SagaJournal,
    private readonly path: string,
    private readonly cut: AbortSignal | undefined,
  ) {}

  throwIfAborted(): void {
    if (this.replay.isCancelled) throw cancellation();
  }

  enter(stage: ServiceStage, scope: Scope, index: number): Part {
    const stepClass = stage.serviceClass;
    const [path, traits] = [`${this.path}.${index}`, traitsOf(stepClass)];
    const source = { stage, scope };
    const part = {
      path,
      stepClass,
      traits,
      source,
      attributes: undefined,
      ran: undefined,
      outcome: undefined,
      calls: undefined,
    };
    this.replay.scopes.add(scope);
    this.replay.parts.push(part);
    return part;
  }

  execute(part: Part): unknown {
    const { replay, journal, cut } = this;
    if (part.traits.stages && !part.traits.isPersistent)
      return new Fork([walkPipeline(replay, part, journal, cut)]);
    return new Task(part.path, { operation: 'run', part, cut }, (entry) => {
      noteRun(part, entry);
      part.outcome = readOutcome(replay, entry);
    });
  }

  leave(part: Part): Outcome | undefined {
    if (part.ran?.ends !== 'skipped') this.journal.record(part);
    return part.outcome;
  }

  test(stage: WhenStage, scope: Scope, index: number): Task {
    this.replay.scopes.add(scope);
    return new Task(
      `${this.path}.${index}`,
      { operation: 'test', stage, scope },
      (entry) => readOutcome(this.replay, entry).result,
    );
  }

  wait(stage: WaitStage, scope: Scope, index: number): Task {
    const { cut } = this;
    this.replay.scopes.add(scope);
    const subject =
      stage.kind === 'signal'
        ? ({ operation: 'signal', stage, cut } as const)
        : ({ operation: 'sleep', stage, scope, cut } as const);
    return new Task(`${this.path}.${index}`, subject, (entry) => {
      const { isSuccess, result } = readOutcome(this.replay, entry);
      return isSuccess ? [result] : undefined;
    });
  }

  /** It is logged, so that a deploy may change it for the lists that are yet to begin. */
  concurrency({ concurrency }: EachStage, items: Iterable<unknown>, index: number): Task {
    return new Task(
      `${this.path}.${index}`,
      { operation: 'items', items, concurrency },
      (entry) => (readOutcome(this.replay, entry).result as { concurrency: number }).concurrency,
    );
  }

  within(index: number, scope: Scope, cut?: AbortSignal): StoredWalk {
    this.replay.scopes.add(scope);
    const both = cut && this.cut ? AbortSignal.any([this.cut, cut]) : (cut ?? this.cut);
    return new StoredWalk(this.replay, this.journal, `${this.path}.${index}`, both);
  }

  forItem(_item: unknown, ordinal: number): StoredWalk {
    return new StoredWalk(this.replay, this.journal, `${this.path}#${ordinal}`, this.cut);
  }

  all(lanes: Coroutine[]): Fork {
    return new Fork(lanes);
  }
}

class SagaJournal extends Journal<Part> {
  constructor(
    private readonly replay: Replay,
    outer?: SagaJournal,
  ) {
    super(outer);
  }

  *unwindFor({ traits, outcome }: Part, thrown: Thrown): Coroutine {
    this.replay.unwindings++;
    if (thrown) this.noteCause(thrown.error);
    else if (outcome?.isFailure) {
      const error = new Error(`${traits.name} failed with status '${outcome.status}'.`);
      this.noteCause(Object.assign(error, { name: 'ServiceFailedError', outcome: { ...outcome } }));
    }
    yield* this.unwindAll(thrown);
  }

  /** A child saga calls its own `recover` hooks, and may have failed to unwind itself. So it is always asked, once. */
  protected override undo(part: Part, thrown: Thrown, rollsBack: boolean): Coroutine<boolean> {
    return super.undo(part, thrown, rollsBack || isAnsweredByChild(part, 'rollback'));
  }

  protected hasCompleted({ outcome, ran, traits }: Part): boolean {
    return outcome?.isSuccess === true || ran?.late !== undefined || (traits.usesRollback && !ran?.isRefused);
  }

  protected nameOf({ traits }: Part): string {
    return traits.name;
  }

  protected invoke(part: Part, hook: Hook, thrown: Thrown): Task | undefined {
    if (!wants(part, hook)) return undefined;
    const repeats = (part.calls ??= []).filter((each) => each === hook).length;
    part.calls.push(hook);
    return new Task(
      part.path,
      { operation: hook, part, thrown, repeats },
      (entry) => entry.ends === 'threw' && readOutcome(this.replay, entry),
    );
  }
}

export function isChildSaga({ traits, source }: Part): boolean {
  return source !== undefined && traits.isPersistent && traits.stages !== undefined;
}

export function isAnsweredByChild(part: Part, hook: Hook): boolean {
  return isChildSaga(part) || (hook === 'rollback' && part.ran?.owesCleanup === true);
}

/** By the log alone. Whether there is a `recover` or `rollback` is asked of the class later, which may have gained one. */
function wants(part: Part, hook: Hook): boolean {
  if (hook === 'ensure') return part.ran?.hooks?.includes(hook) === true;
  return part.ran?.ends !== 'skipped' && !(hook === 'recover' && isChildSaga(part));
}

function noteRun(part: Part, entry: Settled): Values {
  const { source } = part;
  part.ran = entry;
  // What is missing was refused when the step was to run.
  return (part.attributes ??= source ? attributesFor(source.stage, source.scope, () => undefined) : {});
}

function readOutcome(replay: Replay, { ends, status, value }: Settled): Outcome {
  if (ends === 'threw' || ends === 'skipped') throw new Logged(replay.decode(value));
  return outcomeOf(ends !== 'failed', replay.decode(value), status);
}
