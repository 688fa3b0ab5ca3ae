import { drive, executionOf, shared, UsageError, type Coroutine, type Service } from 'samu';
import { borrowed, type LocalJournal } from '../rollback/index.js';
import { asStepOf, type Section } from '../runner/index.js';
import type { Machine } from '../state-machine/index.js';
import { attributesFor, type Scope } from './scope.js';
import type { EachStage, ServiceStage, WaitStage, WhenStage } from './stages.js';
import { pause, wakeTime } from './time.js';
import type { Ending, Walk } from './walk.js';

/** One execution of a pipeline in place. */
export interface Run {
  readonly service: Service;
  readonly journal: LocalJournal;
  readonly isSync: boolean;
  /** That of the pipeline which it is a step of. */
  readonly outer: Run | undefined;
  readonly options: { readonly signal: AbortSignal } | undefined;
  readonly steps: Service[];
  failedStep: Service | undefined;
}

/** For a nested pipeline, the walk that runs it. */
export const outerWalks = shared('samu.outerWalks', () => new WeakMap<Service, LocalWalk>());

function isInSaga({ service, outer }: Run): boolean {
  return '~saga' in service || (outer !== undefined && isInSaga(outer));
}

export class LocalWalk implements Walk<Service> {
  constructor(
    readonly run: Run,
    /** Only within a stored step: the section that the stages are parts of. */
    private readonly section: Section | undefined,
    /** Aborted when a branch beside this one has failed. */
    readonly cut: AbortSignal | undefined,
  ) {}

  throwIfAborted(): void {
    this.run.options?.signal.throwIfAborted();
  }

  enter(stage: ServiceStage, scope: Scope): Service {
    const step = new stage.serviceClass(attributesFor(stage, scope));
    this.run.steps.push(step);
    if (stage.borrowsJournal) {
      borrowed.set(step, this.run.journal);
      outerWalks.set(step, this);
    }
    return step;
  }

  execute(step: Service, { isMachine }: ServiceStage): unknown {
    const { section, run } = this;
    if (!section && !isMachine) return this.executeOnce(step);
    const work = (): unknown =>
      isMachine && isInSaga(run) ? drive(run.service, this.finish(step as never)) : this.executeOnce(step);
    return section ? asStepOf(section, step, work) : work();
  }

  leave(step: Service, stage: ServiceStage): Ending {
    const { outcome } = executionOf(step);
    if (stage.borrowsJournal) {
      borrowed.delete(step);
      outerWalks.delete(step);
    }
    const wasCutShort = this.cut?.aborted && !outcome && 'failedStep' in step && !step.failedStep;
    if (!outcome?.isSuccess && !wasCutShort)
      this.run.failedStep = this.cut ? this.firstOf(this.run.failedStep, step) : step;
    this.run.journal.note(step);
    return outcome;
  }

  test({ predicate }: WhenStage, scope: Scope): unknown {
    return predicate(Object.fromEntries(scope));
  }

  wait(stage: WaitStage, scope: Scope): unknown {
    const { name } = this.run.service.constructor;
    if (stage.kind === 'signal') {
      const fix = 'Give it use(saga) and use(persistence), and start it with a runtime or the test runtime';
      throw new UsageError(
        'NEEDS_RUNTIME',
        `${name} cannot wait for the signal '${stage.name}' in place. ${fix}.`,
      );
    }
    if (this.run.isSync)
      throw new UsageError('NOT_SYNC', `${name} sleeps. Use execute() or call(), and await it.`);
    const { duration } = stage;
    const sleep = async (): Promise<void> => {
      const given = typeof duration === 'function' ? await duration(Object.fromEntries(scope)) : duration;
      await this.pauseUntil(wakeTime(given, Date.now()));
    };
    return sleep();
  }

  concurrency({ concurrency }: EachStage): number {
    return this.run.isSync ? 1 : concurrency;
  }

  within(_index: number, _scope: Scope, cut?: AbortSignal): LocalWalk {
    if (!cut) return this;
    return new LocalWalk(this.run, this.section, this.cut ? AbortSignal.any([this.cut, cut]) : cut);
  }

  forItem(item: unknown): LocalWalk {
    return this.section ? new LocalWalk(this.run, this.section.forItem(item), this.cut) : this;
  }

  all(lanes: Coroutine[]): unknown {
    const pending = lanes.map((lane) => drive(this.run.service, lane)).filter((each) => each !== undefined);
    return pending.length > 0 ? Promise.all(pending) : undefined;
  }

  private executeOnce(step: Service): unknown {
    const { isSync, options } = this.run;
    return isSync ? step.executeSync(options) : step.execute(options);
  }

  /** A stored saga waits for a state machine to end, so one in place does too. */
  private *finish(step: Service & { '~machine': Machine }): Coroutine {
    for (const machine = step['~machine']; ;) {
      yield this.executeOnce(step);
      const { state, next, ending } = machine.runner.position;
      if (ending) return;
      if (next === undefined && !machine.hasBusyChildren) {
        const problem = `${step.constructor.name} waits in '${state}', and nothing can wake it in place`;
        throw new UsageError('NEEDS_RUNTIME', `${problem}. Start the saga with a runtime.`);
      }
      this.throwIfAborted();
      // Its children may wait for timers of their own.
      if (next !== 'now' && !this.run.isSync)
        yield pause(typeof next === 'number' ? next : Date.now() + 1, [this.run.options?.signal]);
    }
  }

  private pauseUntil(time: number): Promise<void> {
    return pause(time, [this.run.options?.signal, this.cut]);
  }

  /** Of steps that ran side by side, the one that gives the pipeline its ending. */
  private firstOf(earlier: Service | undefined, step: Service): Service {
    if (!earlier) return step;
    const hasThrown = (each: Service): boolean => !executionOf(each).outcome;
    if (hasThrown(earlier) !== hasThrown(step)) return hasThrown(step) ? step : earlier;
    return this.run.steps.indexOf(step) < this.run.steps.indexOf(earlier) ? step : earlier;
  }
}
