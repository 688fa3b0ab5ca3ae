// The one walker. It says which step comes next and with what, and a `Walk` runs it: in place, or as a step of a saga.
import { Service, type Coroutine, type Outcome } from 'samu';
import { cutShort, isCutShort, type Thrown } from '../rollback/index.js';
import { itemsFor, mergeInto, scopeWithItem, type Scope } from './scope.js';
import type { EachStage, ParallelStage, ServiceStage, Stage, WaitStage, WhenStage } from './stages.js';

/** A stage that was skipped, or that only waited, has no outcome. */
export type Ending = Outcome | undefined;

/** Runs the stages of one list, each known by its index there. What a method gives as `unknown` is yielded. */
export interface Walk<Step = unknown> {
  throwIfAborted(): void;
  enter(stage: ServiceStage, scope: Scope, index: number): Step;
  execute(step: Step, stage: ServiceStage): unknown;
  /** Called however the step has ended. */
  leave(step: Step, stage: ServiceStage): Ending;
  /** Comes to the predicate's answer. */
  test(stage: WhenStage, scope: Scope, index: number): unknown;
  /** Comes to the signal's payload, in a list of one, or else to nothing. */
  wait(stage: WaitStage, scope: Scope, index: number): unknown;
  /** Comes to the number of items that may run at once. */
  concurrency(stage: EachStage, items: Iterable<unknown>, index: number): unknown;
  /** For the stages within the one at `index`. `cut` is aborted when a branch beside them has failed. */
  within(index: number, scope: Scope, cut?: AbortSignal): Walk<Step>;
  forItem(item: unknown, ordinal: number): Walk<Step>;
  /** Runs coroutines, which never throw, side by side until all have ended. */
  all(lanes: Coroutine[]): unknown;
}

export function outcomeOf(isSuccess: boolean, result: unknown, status?: string): Outcome {
  const options = status === undefined ? {} : { status };
  return isSuccess ? new Service().succeed(result, options) : new Service().fail(result, options);
}

/** Runs stages in turn until one fails. A service runs right here, because a generator for each is slow. */
export function* walkStages<Step>(
  walk: Walk<Step>,
  stages: readonly Stage[],
  scope: Scope,
  from = 0,
  to = stages.length,
): Coroutine<Ending> {
  let last: Ending;
  for (let index = from; index < to; index++) {
    const stage = stages[index] as Stage;
    walk.throwIfAborted();
    let ending: Ending;
    if (stage.kind === 'service') {
      const step = walk.enter(stage, scope, index);
      try {
        yield walk.execute(step, stage);
      } finally {
        ending = walk.leave(step, stage);
      }
    } else ending = yield* walkOther(walk, stage, scope, index);
    if (!ending) continue;
    if (ending.isFailure) return ending;
    mergeInto(scope, ending.result);
    last = ending;
  }
  return last;
}

function* walkOther(
  walk: Walk,
  stage: Exclude<Stage, ServiceStage>,
  scope: Scope,
  index: number,
): Coroutine<Ending> {
  if (stage.kind === 'each') return yield* walkItems(walk, stage, scope, index);
  if (stage.kind === 'parallel') return yield* walkBranches(walk, stage, scope, index);
  if (stage.kind === 'when') {
    const isChosen = yield walk.test(stage, scope, index);
    return isChosen ? yield* walkStages(walk.within(index, scope), [stage.stage], scope) : undefined;
  }
  const heard = (yield walk.wait(stage, scope, index)) as [unknown] | undefined;
  if (stage.kind === 'sleep') return undefined;
  return heard ? outcomeOf(true, { [stage.into]: heard[0] }) : outcomeOf(false, stage.name, 'timedOut');
}

function* walkItems(walk: Walk, stage: EachStage, scope: Scope, index: number): Coroutine<Ending> {
  const items = itemsFor(stage, scope);
  const concurrency = (yield walk.concurrency(stage, items, index)) as number;
  const endings = yield* sideBySide(walk, items, concurrency, (item, ordinal, cut) =>
    walkStages(
      walk.within(index, scope, cut).forItem(item, ordinal),
      [stage.stage],
      scopeWithItem(stage, scope, item),
    ),
  );
  const results = endings.map(({ result }) => result);
  return (
    endings.find(({ isFailure }) => isFailure) ??
    outcomeOf(true, stage.into === undefined ? results : { [stage.into]: results })
  );
}

function* walkBranches(
  walk: Walk,
  { stages }: ParallelStage,
  scope: Scope,
  index: number,
): Coroutine<Ending> {
  const endings = yield* sideBySide(walk, stages, Infinity, (_stage, at, cut) =>
    walkStages(walk.within(index, scope, cut), stages, new Map(scope), at, at + 1),
  );
  const merged: Scope = new Map();
  for (const { result } of endings) mergeInto(merged, result);
  return endings.find(({ isFailure }) => isFailure) ?? outcomeOf(true, Object.fromEntries(merged));
}

/**
 * Walks a branch for each item, `concurrency` at a time, and gives their outcomes in the items' order, or the first failure alone.
 * After a failure or throw no further lane is filled, and those under way are waited for. The first throw in that order wins.
 */
function* sideBySide<Item>(
  walk: Walk,
  items: Iterable<Item>,
  concurrency: number,
  branch: (item: Item, ordinal: number, cut?: AbortSignal) => Coroutine<Ending>,
): Coroutine<Outcome[]> {
  const endings: Ending[] = [];
  const throws: Thrown[] = [];
  const cut = concurrency > 1 ? new AbortController() : undefined;
  let hasFailed = false as boolean;

  function* run(item: Item, ordinal: number): Coroutine<boolean> {
    try {
      endings[ordinal] = yield* branch(item, ordinal, cut?.signal);
      if (!endings[ordinal]?.isFailure) return !hasFailed;
    } catch (error) {
      throws[ordinal] = { error };
    }
    hasFailed = true;
    cut?.abort(cutShort());
    return false;
  }

  if (cut) {
    const list = [...items];
    let next = Math.min(concurrency, list.length);
    const lanes = Array.from({ length: next }, function* (_, first): Coroutine {
      for (let at = first; at < list.length && (yield* run(list[at] as Item, at));) at = next++;
    });
    yield walk.all(lanes);
  } else {
    // One at a time, a list is read no further than needed.
    let ordinal = 0;
    for (const item of items) if (!(yield* run(item, ordinal++))) break;
  }

  const ended = endings.filter((ending) => ending !== undefined);
  const thrown = throws.find((each) => each && !isCutShort(each.error));
  if (thrown) throw thrown.error;
  const failure = ended.find(({ isFailure, result }) => isFailure && !isCutShort(result));
  // With neither, what failed is beside an outer branch.
  if (hasFailed && !failure) throw cutShort();
  return failure ? [failure] : ended;
}
