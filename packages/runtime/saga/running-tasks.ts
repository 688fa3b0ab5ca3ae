import type { StepOutcome } from '../../../plugins/runner/index.js';
import type { Known } from '../model/known.js';
import type { Fault } from '../model/decide.js';
import type { OpenTask } from '../model/saga-state.js';
import { encodeThrown } from '../model/thrown.js';
import { judgeThrow } from '../worker/faults.js';
import type { EndOfStep } from '../worker/meter.js';
import type { Pool } from '../worker/pool.js';
import { inStepScope, limitTime } from '../worker/step-scope.js';
import { isCancellable, type Done, type Work } from './advance.js';
import type { Progress } from './progress.js';
import { SagaAttempt, type AttemptHost } from './saga-attempt.js';
import { labelOf, type Task } from './tasks.js';

/** The attempts that one turn of a saga has under way. What they come to is kept until the turn's next round. */
export class RunningTasks {
  private readonly attempts = new Map<Task, SagaAttempt>();
  private readonly ended: [Task, Done | Fault | undefined][] = [];

  constructor(
    private readonly pool: Pool,
    private readonly progress: Progress,
    private readonly saga: Known,
    private readonly host: AttemptHost & { wake(): void },
  ) {}

  get count(): number {
    return this.attempts.size;
  }

  /** Deals with the attempts that an earlier turn began and never saw end. With `fatal`, they have failed with that. */
  noteLosses(fatal: Error | undefined): void {
    const { progress } = this;
    for (const task of [...progress.replay.tasks.values()]) {
      const open = progress.open.get(task.id);
      if (!open?.isRunning) continue;
      const why = `A rollback within ${labelOf(task.subject)} was cut short, so its work may or may not be undone.`;
      const error = open.undone?.isInDoubt ? new Error(why) : fatal;
      if (error) progress.settle(task, { ends: 'threw', value: encodeThrown(error) });
      else release(task, open, true);
    }
    progress.hasSurvived = fatal !== undefined;
  }

  /** @param options Those of the saga, or for the hook of a child step the child's. */
  start(task: Task, work: Work, options: Known, interruption: Error | undefined, onEnd: EndOfStep): void {
    const { pool, progress, host } = this;
    const { subject } = task;
    const { command } = host.leased;
    const open = progress.openOf(task);
    const { failures = 0, isInDoubt = false } = open;
    const attempt = new SagaAttempt(host, open);
    const timer = limitTime(attempt, labelOf(subject), options.timeout);
    open.isRunning = true;
    this.attempts.set(task, attempt);
    if (interruption) attempt.interrupt(interruption);
    if (progress.replay.isCancelled && isCancellable(subject)) attempt.cancel(isInDoubt);

    const onDone = (done: Done): void => {
      clearTimeout(timer);
      onEnd(outcomeOf(done));
      this.finish(task, done, attempt.close(false));
    };
    const onThrow = async (error: unknown): Promise<void> => {
      clearTimeout(timer);
      onEnd(attempt.outcomeOfThrow);
      const [step, mayBeUndone] = [labelOf(subject), subject.operation === 'run'];
      const trial = {
        id: command.id,
        options: { ...options, name: this.saga.name },
        step,
        failures,
        isInDoubt,
        mayBeUndone,
      };
      const fault = attempt.isInterrupted ? undefined : await judgeThrow(error, pool, attempt, trial);
      this.finish(task, fault, attempt.close(true));
    };
    try {
      const done = attempt.run(() => inStepScope(pool, attempt, command, failures, () => work(attempt)));
      if (done instanceof Promise) done.then(onDone, onThrow);
      else onDone(done);
    } catch (error) {
      void onThrow(error);
    }
  }

  /** Logs how the attempts have ended since it was last called. */
  recordEnds(): void {
    const { progress, attempts } = this;
    for (const [task, end] of this.ended.splice(0)) {
      const open = progress.openOf(task);
      attempts.get(task)?.noteRollbacks();
      attempts.delete(task);
      open.isRunning = undefined;
      progress.isChanged = progress.hasSurvived = true;
      if (!end) release(task, open, true);
      else if (typeof end === 'function') end();
      else if ('summary' in end) this.recordFault(task, open, end);
      else progress.settle(task, end);
    }
  }

  cancel(): void {
    for (const [task, attempt] of this.attempts)
      if (isCancellable(task.subject)) attempt.cancel(this.progress.openOf(task).isInDoubt === true);
  }

  interrupt(reason: Error): void {
    for (const attempt of this.attempts.values()) attempt.interrupt(reason);
  }

  /** With no `end`, the attempt was interrupted. */
  private finish(task: Task, end: Done | Fault | undefined, closing: Promise<unknown> | undefined): void {
    if (closing) return void closing.then((): void => this.finish(task, end, undefined));
    this.ended.push([task, end]);
    this.host.wake();
  }

  private recordFault(
    task: Task,
    open: OpenTask,
    { error, summary, delay, isInDoubt = false, late }: Fault,
  ): void {
    const { progress } = this;
    open.failures = (open.failures ?? 0) + 1;
    progress.note('threw', `${labelOf(task.subject)}: ${summary}`);
    if (delay === undefined) return progress.settle(task, { ends: 'threw', value: error, late });
    open.threw = summary.slice(0, 200);
    open.notBefore = Math.ceil(progress.now() + delay);
    release(task, open, isInDoubt);
  }
}

/** A function stands for work that only prepares a step, such as parsing a signal. */
function outcomeOf(done: Done): StepOutcome | undefined {
  if (typeof done === 'function') return undefined;
  return done.ends === 'failed' || done.ends === 'threw' ? done.ends : 'succeeded';
}

/** Notes that no attempt of a task runs. Only a step's own `run` has an effect that may have to be undone. */
function release({ subject }: Task, open: OpenTask, isInDoubt: boolean): void {
  open.isRunning = undefined;
  open.isInDoubt = (isInDoubt && subject.operation === 'run') || undefined;
}
