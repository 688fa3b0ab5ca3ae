import { setTimeout as sleep } from 'node:timers/promises';
import type { Change } from './contract.js';
import type { Connection } from './connection.js';
import { replace, together, type Command } from '../model/changes.js';
import type { CommandRecord } from '../model/record.js';

/** Thrown where someone else has written or claimed the command, to end whatever its leased was doing. */
export class LeaseLost extends Error {}

/** The one party that may write a command: the worker that claimed it, or the caller that cancels or retries it. */
export class LeasedCommand {
  private readonly token: string;
  private writes = 0;

  /** @param mayRetry Whether to try a write again after the store failed. */
  constructor(
    readonly connection: Connection,
    public command: Command,
    private readonly lease: number,
    private readonly mayRetry: () => boolean,
  ) {
    this.token = `${connection.newRevision()}.`;
  }

  get record(): CommandRecord {
    return this.command.record;
  }

  /** Whether a revision is the leased's, also if the write that made it has not been answered yet. */
  owns(revision: string | undefined): boolean {
    return revision === this.command.revision || revision?.startsWith(this.token) === true;
  }

  /** A leased on the same terms for a descendant, which its first commit takes from whoever has it. */
  adopt(descendant: Command): LeasedCommand {
    return new LeasedCommand(this.connection, descendant, this.lease, this.mayRetry);
  }

  /** Writes the command, and with `keep` goes on holding it. `more` adds to the same atomic change. */
  async commit(record: CommandRecord, keep: boolean, more?: (next: Command) => Change): Promise<void> {
    if (!(await this.tryCommit(record, keep, more))) throw new LeaseLost();
  }

  async tryCommit(record: CommandRecord, keep: boolean, more?: (next: Command) => Change): Promise<boolean> {
    const now = this.connection.now();
    const next = { ...this.command, revision: this.token + (this.writes++).toString(36), record };
    const own = replace(this.command, next, now, keep ? now + this.lease : undefined);
    const isApplied = await this.write(more ? together(own, more(next)) : own);
    if (isApplied) this.command = next;
    return isApplied;
  }

  /** Writes other rows, on the condition that the command is still held. */
  writeOthers(change: Change): Promise<boolean> {
    const { id, revision } = this.command;
    return this.write(together(change, { expect: [{ id, revision }] }));
  }

  async confirm(): Promise<void> {
    const [row] = await this.connection.read([this.command.id]);
    if (row?.revision !== this.command.revision) throw new LeaseLost();
  }

  // Sending a change again is safe: if it was applied, its conditions no longer hold.
  private async write(change: Change): Promise<boolean> {
    for (let delay = 20; ; delay = Math.min(delay * 2, 1000)) {
      try {
        return await this.connection.write(change);
      } catch (err) {
        if (!this.mayRetry()) throw err;
        if (delay === 20)
          this.connection.logger.warn(
            { err, id: this.command.id },
            'A commit failed, and will be tried again.',
          );
        await sleep(delay);
      }
    }
  }
}
