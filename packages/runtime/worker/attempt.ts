import { toCommand } from '../model/changes.js';
import { hashedId } from '../model/ids.js';
import type { CommandRecord, Task, Undone } from '../model/record.js';
import type { LeasedCommand } from '../store/leased-command.js';
import { within } from '../support/within.js';
import { AttemptSection } from './sections.js';

/** How long an aborted attempt may take to begin its rollback, while no other attempt can start. */
const GRACE_MS = 1000;

/**
 * One attempt of one step. JavaScript cannot stop it, so it may go on after it has been given up.
 * From then on it must not undo anything that a later attempt relies on.
 */
export class Attempt {
  /** Whether the user's code has returned or thrown. */
  isSettled = false;
  /** Whether it has run a pipeline or a service that may want to roll back. */
  mayRollBack = false;
  private phase: 'running' | 'committed' | 'given up' = 'running';
  private controller: AbortController | undefined;
  private work: Promise<unknown> | undefined;
  private giveUp: ((reason: unknown) => void) | undefined;
  private rolledBack: Set<AttemptSection> | undefined;
  /** The latest of the writes that come before rollbacks. They take turns. */
  private fencing: Promise<boolean> | undefined;
  private memo: string | undefined;

  constructor(
    private readonly leased: LeasedCommand,
    private readonly record: CommandRecord,
    private readonly task: Task,
  ) {}

  /** The step's idempotency key. */
  get key(): string {
    const { createdAt, position } = this.record;
    const count = this.task === 'message' ? position.messages : position.steps;
    return (this.memo ??= hashedId(this.leased.command.id, createdAt, this.task, count));
  }

  get signal(): AbortSignal {
    return (this.controller ??= new AbortController()).signal;
  }

  newSection(): AttemptSection {
    return new AttemptSection(this);
  }

  /** Where `work` gives a promise, this rejects as soon as the attempt is aborted, whatever `work` goes on to do. */
  run<T>(work: () => T | Promise<T>): T | Promise<T> {
    let pending: T | Promise<T> | undefined;
    try {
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
    (this.controller ??= new AbortController()).abort(reason);
  }

  /** Comes before the attempt's commit. Where it gives a promise, the commit has to wait for that. */
  close(hasThrown: boolean): Promise<unknown> | undefined {
    if (hasThrown && !this.isSettled && this.mayRollBack) return this.awaitRollback();
    this.phase = hasThrown ? 'given up' : 'committed';
    return this.fencing;
  }

  /** The record with the rollbacks of this attempt. */
  noteRollbacks(record: CommandRecord): CommandRecord {
    if (!this.rolledBack) return record;
    const places = [...this.rolledBack].filter(({ hasKeys }) => hasKeys).map(({ place }) => place);
    if (places.length === 0) return record;
    const counts = { ...this.undoneIn(this.record), ...this.undoneIn(record) };
    for (const place of places) counts[place] = Math.max(counts[place] ?? 0, this.rollbacksBefore(place) + 1);
    return { ...record, undone: { step: this.key, counts } };
  }

  rollbacksBefore(place: string): number {
    return this.undoneIn(this.record)[place] ?? 0;
  }

  /** A write proves that no other attempt has begun. Sync code cannot wait for one, and goes by what is known here. */
  mayUnwind(section: AttemptSection | undefined, isSync: boolean): boolean | Promise<boolean> {
    if (this.phase === 'committed') return true;
    if (isSync && this.phase === 'given up') return this.refuse();
    const rolledBack = (this.rolledBack ??= new Set());
    if (isSync) return !section || !!rolledBack.add(section);
    const fence = async (): Promise<boolean> => {
      if (section) rolledBack.add(section);
      if (await this.fence().catch(() => false)) return true;
      if (section) rolledBack.delete(section);
      return this.refuse();
    };
    return (this.fencing = this.fencing?.then(fence) ?? fence());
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
    if (
      this.phase === 'running' &&
      (await leased.tryCommit(this.noteRollbacks(leased.record), { keep: true }))
    )
      return true;
    // No attempt follows where the command has failed or was cancelled at this very step.
    for (;;) {
      const row = await leased.connection.read(leased.command.id);
      const ended = row && leased.alike(toCommand(row));
      if (!ended || !this.endedHere(ended.record)) return false;
      if (await ended.tryCommit(this.noteRollbacks(ended.record))) return true;
    }
  }

  private endedHere({ ending, position, createdAt, isPruning }: CommandRecord): boolean {
    const own = this.record;
    const hasMovedOn = position.steps > own.position.steps || position.messages > own.position.messages;
    return (
      !!ending && ending.state !== 'complete' && createdAt === own.createdAt && !hasMovedOn && !isPruning
    );
  }

  private undoneIn({ undone }: CommandRecord): Undone['counts'] {
    return undone?.step === this.key ? undone.counts : {};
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
