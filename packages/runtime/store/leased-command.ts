import { setTimeout as sleep } from 'node:timers/promises';
import { replace, toCommand, together, type Command } from '../model/changes.js';
import type { CommandRecord } from '../model/record.js';
import { CALLER_LEASE, type Connection } from './connection.js';
import type { Change } from './contract.js';
import { isFull } from './rules.js';

const REJOIN_TRIES = 100;

/** Thrown where someone else has written or claimed the command, to end whatever was being done under its lease. */
export class LeaseLost extends Error {}

export interface CommitOptions {
  /** Whether to keep the lease. Otherwise the command is due when its record says so. */
  readonly keep?: boolean | undefined;
  /** A time to be due at, in place of the record's. */
  readonly dueAt?: number | undefined;
  /** Adds to the same atomic change. */
  readonly more?: ((next: Command) => Change) | undefined;
}

/** A command in the hands of the one party that may write it: the worker that claimed it, or a caller that controls it. */
export class LeasedCommand {
  private readonly token: string;
  private readonly firstRevision: string;
  private writes = 0;
  /** Whether a commit has ended the lease. To renew it then would put the command off for a whole lease. */
  isReleased = false;

  /** @param mayRetry Whether to try a write again after the store failed. */
  constructor(
    readonly connection: Connection,
    public command: Command,
    readonly lease = CALLER_LEASE,
    private readonly mayRetry = (): boolean => false,
  ) {
    this.token = `${connection.newRevision()}.`;
    this.firstRevision = command.revision;
  }

  get record(): CommandRecord {
    return this.command.record;
  }

  /** Whether a revision is of this lease, also if the write that made it has not been answered yet, or a later one has overtaken the read. */
  owns(revision = ''): boolean {
    return (
      revision === this.command.revision || revision === this.firstRevision || revision.startsWith(this.token)
    );
  }

  /** A lease on the same terms for another command, which its first commit takes from whoever has it. */
  alike(command: Command): LeasedCommand {
    return new LeasedCommand(this.connection, command, this.lease, this.mayRetry);
  }

  commit(record: CommandRecord, options?: CommitOptions): Promise<void> {
    return this.tryCommit(record, options).then(expectApplied);
  }

  tryCommit(record: CommandRecord, { keep, dueAt, more }: CommitOptions = {}): Promise<boolean> {
    // A record that was decided before `rejoin` found a cancellation would erase it.
    if (this.record.cancelledBy && !record.cancelledBy && this.holds(this.record))
      return Promise.resolve(false);
    const now = this.connection.now();
    const { id, rank } = this.command;
    const revision = `${this.token}${this.writes++}`;
    const isHeld = this.holds(record);
    const next = {
      id,
      revision,
      rank,
      record: isHeld ? { ...record, hold: { ...record.hold, by: revision } } : record,
    };
    const own = replace(this.command, next, now, keep ? now + this.lease : dueAt, keep);
    const onApplied = (): true => {
      this.command = next;
      this.isReleased = !keep;
      return true;
    };
    const written = this.write(more ? together(own, more(next)) : own, onApplied);
    if (!isHeld) return written;
    // Where its answer was lost, a `cancel` may have written over a commit that was applied.
    const wasApplied = async (): Promise<boolean> => {
      const row = await this.connection.read(id);
      return row !== undefined && toCommand(row).record.hold?.by === revision && onApplied();
    };
    return written.then((isApplied) => isApplied || wasApplied());
  }

  /** Writes other rows, on the condition that the lease still holds. */
  writeOthers(change: Change): Promise<boolean> {
    const { id, revision } = this.command;
    return this.write(together(change, { expect: [{ id, revision }] }));
  }

  /** Ends a seizure of another command that has come to nothing, unless that has been written since. */
  async putBack(seized: Command): Promise<void> {
    await this.alike(seized).tryCommit(seized.record);
  }

  async confirm(): Promise<void> {
    const row = await this.connection.read(this.command.id);
    if (row?.revision !== this.command.revision && !(await this.rejoin())) throw new LeaseLost();
  }

  /** The record with a note that a step runs under this lease, for which a `cancel` is to wait. */
  holding(record: CommandRecord, losses?: number): CommandRecord {
    return { ...record, hold: { by: this.token, lease: this.lease, losses, isInDoubt: record.hold && true } };
  }

  /**
   * Takes the command back where it was written by a `cancel` that waits for this lease's step, and tells whether it did.
   * Any other worker would have replaced the hold before it ran anything.
   */
  async rejoin(): Promise<boolean> {
    // A caller may have seized the row, and be about to write it.
    for (let tries = 0; tries < REJOIN_TRIES && this.holds(this.record); tries++) {
      const before = this.command;
      const row = await this.connection.read(before.id);
      const stored = row && toCommand(row);
      if (!stored || !this.holds(stored.record)) return false;
      if (stored.record.cancelledBy) {
        if (this.command === before) this.command = stored;
        return true;
      }
      await sleep(20);
    }
    return false;
  }

  private holds({ hold }: CommandRecord): boolean {
    return hold?.by?.startsWith(this.token) === true;
  }

  // Sending a change again is safe: if it was applied, its conditions no longer hold.
  private write(change: Change, onApplied?: () => void, delay = 20): Promise<boolean> {
    return this.connection.write(change).then(
      (isApplied) => {
        if (isApplied) onApplied?.();
        return isApplied;
      },
      async (err: unknown) => {
        if (!this.mayRetry() || isFull(err)) throw err;
        if (delay === 20)
          this.connection.logger.warn(
            { err, id: this.command.id },
            'A commit failed, and will be tried again.',
          );
        await sleep(delay);
        return this.write(change, onApplied, Math.min(delay * 2, 1000));
      },
    );
  }
}

export function expectApplied(isApplied: boolean): void {
  if (!isApplied) throw new LeaseLost();
}
