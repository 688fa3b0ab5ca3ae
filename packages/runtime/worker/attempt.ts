import type { StepOutcome } from '../../../plugins/runner/index.js';
import { toCommand } from '../model/changes.js';
import { hashedId } from '../model/ids.js';
import type { CommandRecord, Ending, Task, Undone } from '../model/record.js';
import type { LeasedCommand } from '../store/leased-command.js';
import { within } from '../support/within.js';
import { Rollbacks } from './rollbacks.js';

/** How long an aborted attempt may take to begin its rollback, while no other attempt can start. */
const GRACE_MS = 1000;

export function cancellation(subject = 'The command'): Error {
  return Object.assign(new Error(`${subject} was cancelled.`), { name: 'AbortError' });
}

/**
 * One attempt of one step. JavaScript cannot stop it, so it may go on after it has been given up.
 * From then on it must not undo anything that a later attempt relies on.
 */
export class Attempt {
  /** Whether the user's code has returned or thrown. */
  isSettled = false;
  /** Whether it has run a pipeline or a service that may want to roll back. */
  mayRollBack = false;
  /** Whether the command was seen to fail or be cancelled with this attempt. */
  isLast = false;
  /** Whether it was aborted through no fault of the step's, so that it does not count. */
  isInterrupted = false;
  /** Whether its signal was aborted by a `cancel` that waits for it. */
  isCancelled = false;
  /** How the user's code ended, also if the attempt has failed since. */
  produced: Ending | undefined;
  private cancelTimer: NodeJS.Timeout | undefined;
  protected phase: 'running' | 'committed' | 'given up' = 'running';
  private controller: AbortController | undefined;
  private work: Promise<unknown> | undefined;
  private giveUp: ((reason: unknown) => void) | undefined;
  /** Why the worker stopped waiting. The signal does not tell: `cancel` aborts it, and goes on waiting. */
  private abortReason: Error | undefined;
  private abortListeners: ((reason: Error) => void)[] | undefined;
  /** The latest of the writes that come before rollbacks. They take turns. */
  private fencing: Promise<boolean> | undefined;
  private madeKey: string | undefined;
  private madeRollbacks: Rollbacks | undefined;

  constructor(
    protected readonly leased: LeasedCommand,
    private readonly record: CommandRecord,
    private readonly task: Task,
  ) {}

  /** The same for every attempt of the step. */
  get key(): string {
    return (this.madeKey ??= this.makeKey());
  }

  get signal(): AbortSignal {
    return (this.controller ??= new AbortController()).signal;
  }

  get rollbacks(): Rollbacks {
    return (this.madeRollbacks ??= new Rollbacks(this.key, this.undone));
  }

  /** What it comes to if it has not returned. Only a timeout aborts it without interrupting it. */
  get outcomeOfThrow(): StepOutcome {
    if (this.isInterrupted) return 'interrupted';
    if (this.abortReason) return 'timed_out';
    return this.isCancelled ? 'interrupted' : 'threw';
  }

  /** Where `work` gives a promise, this rejects as soon as the attempt is aborted, whatever `work` goes on to do. */
  run<T>(work: () => T | Promise<T>): T | Promise<T> {
    let pending: T | Promise<T> | undefined;
    try {
      this.controller?.signal.throwIfAborted();
      pending = work();
    } finally {
      this.isSettled = !(pending instanceof Promise);
    }
    if (!(pending instanceof Promise)) return pending;
    return new Promise((resolve, reject) => {
      const settle =
        <V>(tell: (value: V) => void) =>
        (value: V): void => {
          this.isSettled = true;
          tell(value);
        };
      this.giveUp = reject;
      this.work = pending.then(settle(resolve), settle(reject));
    });
  }

  abort(reason: Error): void {
    this.giveUp?.(reason);
    this.abortReason ??= reason;
    (this.controller ??= new AbortController()).abort(reason);
    for (const listener of this.abortListeners?.splice(0) ?? []) listener(reason);
  }

  onAbort(listener: (reason: Error) => void): void {
    if (this.abortReason) listener(this.abortReason);
    else (this.abortListeners ??= []).push(listener);
  }

  interrupt(reason: Error, isCancelled = false): void {
    this.isInterrupted = true;
    this.isLast ||= isCancelled;
    this.abort(reason);
  }

  /**
   * Aborts the signal, and goes on waiting for the step. Where an earlier attempt may have had its effect,
   * this one first gets a lease's time to find that out.
   */
  cancel(isInDoubt: boolean): void {
    if (this.isCancelled || this.cancelTimer || this.isSettled) return;
    const abort = (): void => {
      this.isCancelled = true;
      (this.controller ??= new AbortController()).abort(cancellation());
    };
    if (isInDoubt) this.cancelTimer = setTimeout(abort, this.leased.lease);
    else abort();
  }

  /** What a failed attempt's `run` gave after all. One that timed out gets as long again. */
  async late(timeout = 0): Promise<Ending['late']> {
    if (!this.isSettled && this.work) await within(Math.max(GRACE_MS, timeout), this.work);
    const { state, status, result, late } = this.produced ?? {};
    return state === 'complete' ? { status, result } : late;
  }

  /** Comes before the attempt's commit. Where it gives a promise, the commit has to wait for that. */
  close(hasThrown: boolean): Promise<unknown> | undefined {
    clearTimeout(this.cancelTimer);
    if (hasThrown && !this.isSettled && this.mayRollBack) return this.awaitRollback();
    this.phase = hasThrown ? 'given up' : 'committed';
    return this.fencing;
  }

  withRollbacks<Owner extends Pick<CommandRecord, 'undone'>>(record: Owner): Owner {
    const undone = this.madeRollbacks?.addTo(record.undone);
    return undone ? { ...record, undone } : record;
  }

  /**
   * A write proves that no other attempt has begun, and records the rollback before it happens.
   * Sync code cannot wait for one, and goes by what is known here.
   */
  mayUnwind(isSync: boolean): boolean | Promise<boolean> {
    if (this.phase === 'committed') return true;
    if (isSync) return this.phase === 'running' || this.refuse();
    // Where the store is closed or away, what was last seen has to do.
    const fence = async (): Promise<boolean> =>
      (await this.fence().catch(() => this.isLast)) || this.refuse();
    return (this.fencing = this.fencing?.then(fence) ?? fence());
  }

  /** Records that a rollback has ended well, since the step may go on for long. */
  noteRolledBack(): void {
    const write = (): Promise<boolean> => this.writeRollbacks().catch(() => false);
    this.fencing = this.fencing?.then(write) ?? write();
  }

  protected get undone(): Undone | undefined {
    return this.record.undone;
  }

  protected makeKey(): string {
    const { createdAt, position } = this.record;
    const count = this.task === 'message' ? position.messages : position.steps;
    return hashedId(this.leased.command.id, createdAt, this.task, count);
  }

  protected async writeRollbacks(): Promise<boolean> {
    if (this.phase !== 'running') return false;
    const write = (): Promise<boolean> => {
      const { record } = this.leased;
      // A write makes the store forget lost workers, so a death from here on has to make the command a suspect.
      const attempts = { failures: 0, ...record.attempts, crashes: record.attempts?.crashes ?? 0 };
      return this.leased.tryCommit(this.withRollbacks({ ...record, attempts }), { keep: true });
    };
    return (await write()) || ((await this.leased.rejoin()) && write());
  }

  private async awaitRollback(): Promise<void> {
    const work = this.work as Promise<unknown>;
    await within(GRACE_MS, work);
    if (this.fencing) await within(this.leased.lease, work);
    this.phase = 'given up';
    await this.fencing;
  }

  private async fence(): Promise<boolean> {
    const { leased } = this;
    if (await this.writeRollbacks()) return true;
    // No attempt follows where the command has failed or was cancelled at this very step.
    for (;;) {
      const row = await leased.connection.read(leased.command.id);
      const ended = row && leased.alike(toCommand(row));
      if (!ended || !this.endedHere(ended.record)) return false;
      if (await ended.tryCommit(this.withRollbacks(ended.record))) return true;
    }
  }

  protected endedHere({ ending, position, createdAt, isPruning }: CommandRecord): boolean {
    const own = this.record;
    const hasMovedOn = position.steps > own.position.steps || position.messages > own.position.messages;
    return (
      !!ending && ending.state !== 'complete' && createdAt === own.createdAt && !hasMovedOn && !isPruning
    );
  }

  private refuse(): false {
    const { connection, command } = this.leased;
    const details = { id: command.id, command: this.record.spec.name };
    connection.logger.warn(
      details,
      'A rollback was left out, because a later attempt of its step may have begun.',
    );
    return false;
  }
}
