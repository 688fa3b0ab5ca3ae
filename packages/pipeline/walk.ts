import { executionOf, type Outcome, type Service } from 'samu';
import type { Coroutine } from '../../plugins/rollback/coroutine.js';
import { borrowed, type Journal } from '../../plugins/rollback/journal.js';
import { attributesFor, itemsFor, mergeInto, scopeWithItem, type Scope } from './scope.js';
import type { EachStage, Stage } from './stages.js';

/** One execution of a pipeline. */
export interface Walk {
  readonly journal: Journal;
  readonly isSync: boolean;
  readonly options: { readonly signal: AbortSignal } | undefined;
  readonly steps: Service[];
  failedStep: Service | undefined;
}

/** What a stage gave: a step's outcome, the results of `each`, or nothing if it was skipped. */
type Ending = Outcome | { readonly isFailure?: false; readonly result: unknown } | undefined;

/** Runs stages in turn until one fails, and gives what the pipeline's `run` returns. */
export function* walkStages(walk: Walk, stages: readonly Stage[], scope: Scope): Coroutine<unknown> {
  let last: Ending;
  for (const stage of stages) {
    const ending = yield* walkStage(walk, stage, scope);
    if (ending?.isFailure) return ending;
    mergeInto(scope, ending?.result);
    last = ending ?? last;
  }
  return last && 'status' in last ? last : last?.result;
}

function* walkStage(walk: Walk, stage: Stage, scope: Scope): Coroutine<Ending> {
  walk.options?.signal.throwIfAborted();
  if (stage.kind === 'each') return yield* walkItems(walk, stage, scope);
  if (stage.kind === 'when') {
    return (yield stage.predicate(Object.fromEntries(scope)))
      ? yield* walkStage(walk, stage.stage, scope)
      : undefined;
  }

  const step = new stage.serviceClass(attributesFor(stage, scope));
  walk.steps.push(step);
  if (stage.borrowsJournal) borrowed.set(step, walk.journal);
  try {
    if (walk.isSync) step.executeSync(walk.options);
    else yield step.execute(walk.options);
    return executionOf(step).outcome;
  } finally {
    if (stage.borrowsJournal) borrowed.delete(step);
    if (!step.isSuccess) walk.failedStep = step;
    walk.journal.steps.push(step);
  }
}

function* walkItems(walk: Walk, stage: EachStage, scope: Scope): Coroutine<Ending> {
  const results: unknown[] = [];
  for (const item of itemsFor(stage, scope)) {
    const ending = yield* walkStage(walk, stage.stage, scopeWithItem(stage, scope, item));
    if (ending?.isFailure) return ending;
    if (ending) results.push(ending.result);
  }
  return { result: stage.into === undefined ? results : { [stage.into]: results } };
}
