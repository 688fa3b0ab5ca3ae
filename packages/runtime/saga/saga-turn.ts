import type { Known } from '../model/catalog.js';
import { decide, type Fault, type SagaMove } from '../model/decide.js';
import { hashedId } from '../model/ids.js';
import { parseMessage, type Message } from '../model/message.js';
import type { OpenTask } from '../model/saga-state.js';
import { hasFollowUp } from '../model/schedule.js';
import { encodeThrown } from '../model/thrown.js';
import { LeaseLost, type LeasedCommand } from '../store/leased-command.js';
import { judgeThrow } from '../worker/faults.js';
import type { Pool } from '../worker/pool.js';
import { inContext, inStepScope, limitTime } from '../worker/step-scope.js';
import type { Turn } from '../worker/turn.js';
import { Advance, isCancellable, type Work } from './advance.js';
import { ChildSteps } from './child-steps.js';
import { load } from './load.js';
import type { Progress } from './progress.js';
import { SagaAttempt } from './saga-attempt.js';
import { labelOf, type Task } from './tasks.js';
import { SagaWork } from './work.js';

/** While some steps run and others wait, the clock and the inbox are looked at this often. */
const POLL_MS = 100;

/**
 * One claim of a saga. Each round logs what has ended, commits that together with the tasks that begin next,
 * and only then begins them. So the store always knows of every step that may have had its effect.
 */
export class SagaTurn {
  private readonly leased: LeasedCommand;
  private progress!: Progress;
  private children!: ChildSteps;
  private advance!: Advance;
  private readonly running = new Map<Task, SagaAttempt>();
  /** What attempts have come to since the last round. Only a round changes the saga. */
  private readonly ended: (() => void)[] = [];
  private flushes: ((isApplied: boolean) => void)[] | undefined = [];
  private interruption: Error | undefined;
  private isAwake = false;
  private hasStarted = false;
  private polledAt = performance.now();
  private onWake: (() => void) | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly turn: Turn,
    private readonly known: Known,
    private readonly losses: number,
  ) {
    this.leased = turn.leased;
  }

  interrupt(reason: Error): void {
    this.interruption = reason;
    for (const attempt of this.running.values()) attempt.interrupt(reason);
  }

  wake(): void {
    this.isAwake = true;
    this.onWake?.();
  }

  /** Gives the reason if this worker cannot run the saga. With `fatal`, the steps that were lost have failed with that. */
  async run(inbox: readonly Message[], fatal: Error | undefined): Promise<string | undefined> {
    const { pool, leased } = this;
    const claimedAt = pool.connection.now();
    const loaded = await load(pool, this.known, leased.command.id, leased.record);
    if (typeof loaded === 'string') return loaded;
    const progress = (this.progress = loaded.progress);
    this.children = new ChildSteps(pool, leased, progress);
    this.advance = new Advance(
      progress,
      new SagaWork(progress.spec, pool.connection.codecs),
      this.children,
      this.keyOf,
    );
    this.noteLosses(fatal);
    this.hear(inbox, claimedAt);
    try {
      while (await this.round());
    } finally {
      for (const tell of this.flushes?.splice(0) ?? []) tell(false);
      this.flushes = undefined;
      if (this.running.size > 0)
        this.interrupt(new DOMException('The worker has lost the command.', 'AbortError'));
    }
    loaded.keep(leased.record);
    return undefined;
  }

  private readonly keyOf = (task: string): string => {
    const { id, record } = this.leased.command;
    return hashedId(id, record.createdAt, 'saga', record.saga?.round ?? 0, task);
  };

  private readonly flush = (): Promise<boolean> =>
    new Promise((resolve) => {
      if (!this.flushes?.push(resolve)) resolve(false);
      this.wake();
    });

  private noteLosses(fatal: Error | undefined): void {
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

  private hear(messages: readonly Message[], readAt: number): void {
    for (const message of messages) this.advance.hear(message);
    if (messages.length === 0) this.advance.heardUntil = readAt;
  }

  /** Tells whether the turn goes on. */
  private async round(): Promise<boolean> {
    const { pool, progress, running } = this;
    this.isAwake = false;
    for (const record of this.ended.splice(0)) record();
    this.noteCancel();
    let ready = inContext(progress.spec, pool.connection.codecs, () => this.advance.all());
    for (let due; (due = this.children.findDue()).length > 0;) {
      await Promise.all(due.map((task) => this.children.attend(task)));
      ready = inContext(progress.spec, pool.connection.codecs, () => this.advance.all());
    }

    const starting = [...ready].filter(([task]) => this.mayStart(task));
    const isUnfinished = progress.isFull || (progress.replay.isCancelled && progress.hasNewChildren);
    const isBusy = running.size + starting.length > 0 || isUnfinished;
    const flushes = this.flushes?.splice(0) ?? [];
    if (!isBusy || progress.isChanged || starting.length + flushes.length > 0) {
      let isApplied = false;
      try {
        isApplied = await this.commit(starting, isBusy, ready.size > 0);
      } finally {
        if (!isApplied) this.flushes?.push(...flushes);
      }
      if (!isApplied) return true;
      for (const tell of flushes) tell(true);
    }
    for (const [task, work] of starting) this.start(task, work);
    if (isBusy && !isUnfinished) await this.untilWoken();
    return isBusy;
  }

  private noteCancel(): void {
    const { progress, leased, running } = this;
    if (leased.record.cancelledBy && !progress.replay.isCancelled) progress.log({ id: 'cancel' });
    if (!progress.replay.isCancelled) return;
    for (const [task, attempt] of running)
      if (isCancellable(task.subject)) attempt.cancel(progress.openOf(task).isInDoubt === true);
  }

  /** A turn that has to give way still begins the branches beside a running one, but takes no further item. */
  private mayStart({ id }: Task): boolean {
    const { pool, turn, progress, running } = this;
    if (this.interruption || pool.phase !== 'working') return false;
    return (
      !this.hasStarted || pool.mayGoOn(turn) || (running.size > 0 && !id.includes('#') && !progress.isFull)
    );
  }

  private async commit(
    starting: readonly [Task, Work][],
    isBusy: boolean,
    hasReady: boolean,
  ): Promise<boolean> {
    const { pool, leased, progress } = this;
    if (leased.record.cancelledBy && !progress.replay.isCancelled) return false;
    const move = progress.toMove(
      hasReady ? 'now' : nextOf(progress),
      new Set(starting.map(([{ id }]) => id)),
    );
    const moved = decide(leased.record, { type: 'moved', move }, pool.connection.now());
    const record = isBusy
      ? leased.holding(moved, progress.hasSurvived ? undefined : this.losses || undefined)
      : moved;
    if (!isBusy) pool.release(this.turn);
    const options = { keep: isBusy || hasFollowUp(record), more: progress.toChange.bind(progress) };
    if (await leased.tryCommit(record, options)) {
      progress.noteCommit();
      return true;
    }
    if (await leased.rejoin()) return false;
    throw new LeaseLost();
  }

  private start(task: Task, work: Work): void {
    const { pool, leased, progress } = this;
    const { subject } = task;
    const open = progress.openOf(task);
    const attempt = new SagaAttempt(leased, open, this.keyOf, this.flush);
    const options =
      'part' in subject && subject.part.ran?.child !== undefined
        ? this.children.knownOf(subject.part)
        : this.known;
    const { failures = 0, isInDoubt = false } = open;
    const { id } = leased.command;
    const step = labelOf(subject);
    const timer = limitTime(attempt, step, options.timeout);
    open.isRunning = this.hasStarted = true;
    open.notBefore = undefined;
    this.running.set(task, attempt);
    if (this.interruption) attempt.interrupt(this.interruption);
    if (progress.replay.isCancelled && isCancellable(subject)) attempt.cancel(isInDoubt);

    const finish = (record: () => void): void => {
      this.ended.push(() => {
        this.running.delete(task);
        attempt.noteRollbacks();
        open.isRunning = undefined;
        progress.isChanged = progress.hasSurvived = true;
        record();
      });
      this.wake();
    };
    const onThrow = async (error: unknown): Promise<void> => {
      clearTimeout(timer);
      const mayBeUndone = subject.operation === 'run';
      const trial = {
        id,
        options: { ...options, name: this.known.name },
        step,
        failures,
        isInDoubt,
        mayBeUndone,
      };
      const fault = attempt.isInterrupted ? undefined : await judgeThrow(error, pool, attempt, trial);
      await attempt.close(true);
      finish(() => (fault ? this.recordFault(task, fault) : release(task, open, true)));
    };
    const run = async (): Promise<void> => {
      let result: Awaited<ReturnType<Work>>;
      try {
        result = await attempt.run(() =>
          inStepScope(pool, attempt, leased.command, failures, () => work(attempt)),
        );
      } catch (error) {
        return onThrow(error);
      }
      clearTimeout(timer);
      await attempt.close(false);
      finish(typeof result === 'function' ? result : () => progress.settle(task, result));
    };
    void run();
  }

  private recordFault(task: Task, { error, summary, delay, isInDoubt = false, late }: Fault): void {
    const { progress } = this;
    const open = progress.openOf(task);
    open.failures = (open.failures ?? 0) + 1;
    progress.note('threw', `${labelOf(task.subject)}: ${summary}`);
    if (delay === undefined) return progress.settle(task, { ends: 'threw', value: error, late });
    open.threw = summary.slice(0, 200);
    open.notBefore = Math.ceil(progress.now() + delay);
    release(task, open, isInDoubt);
  }

  private async untilWoken(): Promise<void> {
    const { pool, leased, progress, running } = this;
    if (this.isAwake) return;
    const isWaiting = progress.replay.tasks.size > running.size;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.onWake = resolve;
      if (isWaiting) timer = setTimeout(resolve, POLL_MS);
    });
    clearTimeout(timer);
    if (!isWaiting || performance.now() - this.polledAt < POLL_MS / 2) return;
    this.polledAt = performance.now();
    const [store, readAt] = [await pool.connection.store(), progress.now()];
    // If this fails, a later look or the next claim finds the messages.
    const texts = await store.inbox?.(leased.command.id, progress.messages.length).catch(() => undefined);
    if (texts) this.hear(texts.map(parseMessage), readAt);
  }
}

/** Notes that no attempt of a task runs. Only a step's own `run` has an effect that may have to be undone. */
function release({ subject }: Task, open: OpenTask, isInDoubt: boolean): void {
  open.isRunning = undefined;
  open.isInDoubt = (isInDoubt && subject.operation === 'run') || undefined;
}

function nextOf({ open }: Progress): SagaMove['next'] {
  let next = Infinity;
  for (const { notBefore, until = Infinity } of open.values()) next = Math.min(next, notBefore ?? until);
  return next === Infinity ? 'never' : next;
}
