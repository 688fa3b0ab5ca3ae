import type { Known } from '../model/known.js';
import { decide } from '../model/decide.js';
import { hashedId } from '../model/ids.js';
import { parseMessage, type Message } from '../model/message.js';
import { hasFollowUp } from '../model/schedule.js';
import { LeaseLost, type LeasedCommand } from '../store/leased-command.js';
import type { Pool } from '../worker/pool.js';
import { inContext } from '../worker/step-scope.js';
import type { Turn } from '../worker/turn.js';
import { Advance, type Work } from './advance.js';
import { ChildSteps } from './child-steps.js';
import type { Progress } from './progress.js';
import { RunningTasks } from './running-tasks.js';
import type { AttemptHost } from './saga-attempt.js';
import type { Task } from './tasks.js';
import { SagaWork } from './work.js';

/** While some steps run and others wait, the clock and the inbox are looked at this often. */
const POLL_MS = 100;

/**
 * One claim of a saga. Each round logs what has ended, commits that together with the tasks that begin next,
 * and only then begins them. So the store always knows of every step that may have had its effect.
 */
export class SagaTurn implements AttemptHost {
  readonly leased: LeasedCommand;
  private readonly children: ChildSteps;
  private readonly advance: Advance;
  private readonly running: RunningTasks;
  /** Who waits for the next commit. There is no list once the turn is over. */
  private flushes: ((isApplied: boolean) => void)[] | undefined = [];
  private isAwake = false;
  private onWake: (() => void) | undefined;
  private hasStarted = false;
  private polledAt = performance.now();

  constructor(
    private readonly pool: Pool,
    private readonly turn: Turn,
    private readonly known: Known,
    private readonly progress: Progress,
  ) {
    this.leased = turn.leased;
    this.children = new ChildSteps(pool, turn.leased, progress);
    this.advance = new Advance(
      progress,
      new SagaWork(progress.spec, pool.connection.codecs),
      this.children,
      (task) => this.keyOf(task),
    );
    this.running = new RunningTasks(pool, progress, known, this);
  }

  /** @param fatal What the steps that were lost with an earlier worker have failed with. */
  async run(inbox: readonly Message[], readAt: number, fatal: Error | undefined): Promise<void> {
    const { pool, progress, running } = this;
    running.noteLosses(fatal);
    this.hear(inbox, readAt);
    try {
      for (;;) {
        const ready = this.moveOn();
        const due = this.children.findDue();
        if (due.length > 0) {
          await Promise.all(due.map((task) => this.children.attend(task)));
          continue;
        }
        const starting = [...ready].filter(([task]) => this.mayStart(task));
        const isUnfinished = progress.isFull || this.children.awaitsCommit;
        const isBusy = running.count + starting.length > 0 || isUnfinished;
        const isOwed =
          !isBusy ||
          isUnfinished ||
          progress.isChanged ||
          starting.length > 0 ||
          Boolean(this.flushes?.length);
        if (isOwed && !(await this.commit(starting, isBusy, ready.size > 0))) continue;
        if (!isBusy) return;
        // A commit may take longer than a pause does.
        if (starting.length > 0 && (await pool.findsPaused(this.turn))) continue;
        const { dueSince } = this.turn;
        for (const [task, work] of starting) this.start(task, work, dueSince);
        if (!this.isAwake && !isUnfinished) await this.untilWoken();
        if (this.isWaiting && performance.now() - this.polledAt > POLL_MS / 2) await this.poll();
      }
    } finally {
      for (const tell of this.flushes ?? []) tell(false);
      this.flushes = undefined;
      if (running.count > 0)
        running.interrupt(new DOMException('The worker has lost the command.', 'AbortError'));
    }
  }

  interrupt(reason: Error): void {
    this.running.interrupt(reason);
  }

  wake(): void {
    this.isAwake = true;
    this.onWake?.();
  }

  keyOf(task: string): string {
    const { id, record } = this.leased.command;
    return hashedId(id, record.createdAt, 'saga', record.saga?.round ?? 0, task);
  }

  flush(): Promise<boolean> {
    return new Promise((resolve) => {
      if (!this.flushes?.push(resolve)) resolve(false);
      this.wake();
    });
  }

  /** Whether a task waits for a time or a message while others run. */
  private get isWaiting(): boolean {
    return this.progress.replay.tasks.size > this.running.count;
  }

  private get hasNewCancel(): boolean {
    return this.leased.record.cancelledBy !== undefined && !this.progress.replay.isCancelled;
  }

  private hear(messages: readonly Message[], readAt: number): void {
    for (const message of messages) this.advance.hear(message);
    if (messages.length === 0) this.advance.heardUntil = readAt;
  }

  /** Gives the tasks that need an attempt. */
  private moveOn(): Map<Task, Work> {
    const { progress, running } = this;
    this.isAwake = false;
    running.recordEnds();
    if (this.hasNewCancel) progress.log({ id: 'cancel' });
    if (progress.replay.isCancelled) running.cancel();
    return inContext(progress.spec, progress.replay.codecs, () => this.advance.all());
  }

  /** A turn that has to give way still begins the branches beside a running one, but takes no further item. */
  private mayStart({ id }: Task): boolean {
    const { pool, turn } = this;
    if (turn.interruption || pool.phase !== 'working' || pool.isPaused(this.leased.record.spec.queue))
      return false;
    return !this.hasStarted || pool.mayGoOn(turn) || (this.running.count > 0 && !id.includes('#'));
  }

  private start(task: Task, work: Work, dueSince: number | undefined): void {
    const { subject } = task;
    const isOfChild = 'part' in subject && subject.part.ran?.child !== undefined;
    this.hasStarted = true;
    this.running.start(
      task,
      work,
      isOfChild ? this.children.knownOf(subject.part) : this.known,
      this.turn.interruption,
      this.pool.meter.begin(this.turn, dueSince),
    );
  }

  /** Gives `false` where a `cancel` has come in between. */
  private async commit(
    starting: readonly [Task, Work][],
    isBusy: boolean,
    hasReady: boolean,
  ): Promise<boolean> {
    const { pool, leased, progress, turn } = this;
    progress.hasSurvived ||= !isBusy && !hasReady;
    const move = progress.toMove(
      hasReady,
      starting.map(([{ id }]) => id),
    );
    const moved = decide(leased.record, { type: 'moved', move }, progress.now());
    const record = isBusy
      ? leased.holding(moved, progress.hasSurvived ? undefined : turn.losses || undefined)
      : moved.place
        ? { ...moved, place: undefined }
        : moved;
    const flushing = this.flushes?.length;
    if (!isBusy) pool.release(turn);
    if (
      !(await leased.tryCommit(record, { keep: isBusy || hasFollowUp(record), more: progress.toChange() }))
    ) {
      if (await leased.rejoin()) return false;
      throw new LeaseLost();
    }
    progress.noteCommit();
    for (const tell of this.flushes?.splice(0, flushing) ?? []) tell(true);
    return true;
  }

  private untilWoken(): Promise<void> {
    return new Promise<void>((resolve) => {
      const timer = this.isWaiting ? setTimeout(resolve, POLL_MS) : undefined;
      this.onWake = (): void => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  private async poll(): Promise<void> {
    const { pool, leased, progress } = this;
    this.polledAt = performance.now();
    const [store, readAt] = [await pool.connection.store(), progress.now()];
    // If this fails, a later look or the next claim finds the messages.
    const texts = await store.inbox?.(leased.command.id, progress.messages.length).catch(() => undefined);
    if (texts) this.hear(texts.map(parseMessage), readAt);
  }
}
