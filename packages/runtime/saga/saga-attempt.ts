import type { Undone } from '../model/record.js';
import type { OpenTask } from '../model/saga-state.js';
import type { LeasedCommand } from '../store/leased-command.js';
import { Attempt } from '../worker/attempt.js';

/** An attempt of one task of a saga, which keeps in the task what any other keeps in the record. */
export class SagaAttempt extends Attempt {
  /** @param flush Tells whether the saga's next commit, which it asks for, was applied. */
  constructor(
    leased: LeasedCommand,
    private readonly open: OpenTask,
    private readonly keyOf: (id: string) => string,
    private readonly flush: () => Promise<boolean>,
  ) {
    super(leased, leased.record, 'state');
  }

  noteRollbacks(): void {
    this.open.undone = this.withRollbacks(this.open).undone;
  }

  protected override get undone(): Undone | undefined {
    return this.open.undone;
  }

  protected override makeKey(): string {
    return this.keyOf(this.open.id);
  }

  protected override async writeRollbacks(): Promise<boolean> {
    if (this.phase !== 'running') return false;
    this.noteRollbacks();
    return this.flush();
  }

  protected override endedHere(): boolean {
    return false;
  }
}
