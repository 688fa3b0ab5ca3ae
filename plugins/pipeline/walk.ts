import { executionOf, Service, type Coroutine, type Outcome } from 'samu';
import { borrowed, type Journal } from '../rollback/index.js';
import { asStepOf, type Section } from '../runner/index.js';
import { attributesFor, itemsFor, mergeInto, scopeWithItem, type Scope } from './scope.js';
import type { EachStage, ServiceStage, Stage } from './stages.js';

/** One execution of a pipeline. */
export interface Walk {
  readonly journal: Journal;
  readonly isSync: boolean;
  readonly options: { readonly signal: AbortSignal } | undefined;
  /** Only within a stored step: the section that the next stage is a part of. */
  section: Section | undefined;
  readonly steps: Service[];
  failedStep: Service | undefined;
}

/** A stage that was skipped has no outcome. */
type Ending = Outcome | undefined;

/** Runs stages in turn until one fails. A service runs right here, because a generator for each is slow. */
export function* walkStages(walk: Walk, stages: readonly Stage[], scope: Scope): Coroutine<Ending> {
  let last: Ending;
  for (const stage of stages) {
    walk.options?.signal.throwIfAborted();
    let ending: Ending;
    if (stage.kind === 'service') {
      const step = enter(walk, stage, scope);
      try {
        if (walk.section) yield asStepOf(walk.section, step, () => execute(walk, step));
        else yield execute(walk, step);
      } finally {
        ending = leave(walk, stage, step);
      }
    } else if (stage.kind === 'each') {
      ending = yield* walkItems(walk, stage, scope);
    } else if (yield stage.predicate(Object.fromEntries(scope))) {
      ending = yield* walkStages(walk, [stage.stage], scope);
    }
    if (ending?.isFailure) return ending;
    mergeInto(scope, ending?.result);
    last = ending ?? last;
  }
  return last;
}

function execute({ isSync, options }: Walk, step: Service): unknown {
  return isSync ? step.executeSync(options) : step.execute(options);
}

function enter(walk: Walk, stage: ServiceStage, scope: Scope): Service {
  const step = new stage.serviceClass(attributesFor(stage, scope));
  walk.steps.push(step);
  if (stage.borrowsJournal) borrowed.set(step, walk.journal);
  return step;
}

function leave(walk: Walk, stage: ServiceStage, step: Service): Outcome | undefined {
  const { outcome } = executionOf(step);
  if (stage.borrowsJournal) borrowed.delete(step);
  if (!outcome?.isSuccess) walk.failedStep = step;
  walk.journal.steps.push(step);
  return outcome;
}

function* walkItems(walk: Walk, stage: EachStage, scope: Scope): Coroutine<Ending> {
  const results: unknown[] = [];
  const { section } = walk;
  for (const item of itemsFor(stage, scope)) {
    walk.section = section?.forItem(item);
    const ending = yield* walkStages(walk, [stage.stage], scopeWithItem(stage, scope, item));
    if (ending?.isFailure) return ending;
    if (ending) results.push(ending.result);
  }
  walk.section = section;
  return new Service().succeed(stage.into === undefined ? results : { [stage.into]: results });
}
