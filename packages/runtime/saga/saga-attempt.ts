import type { Undone } from '../model/record.js';
import type { OpenTask } from '../model/saga-state.js';
import type { LeasedCommand } from '../store/leased-command.js';
import { Attempt } from '../worker/attempt.js';

export interface AttemptHost {
  readonly leased: LeasedCommand;
  keyOf(task: string): string;
  /** Asks for a commit, and tells whether it was applied. */
  flush(): Promise<boolean>;
}

/** An attempt of one task of a saga, which keeps in the task what any other keeps in the record. */
export class SagaAttempt extends Attempt {
  constructor(
    private readonly host: AttemptHost,
    private readonly open: OpenTask,
  ) {
    super(host.leased, host.leased.record, 'state');
  }

  noteRollbacks(): void {
    this.open.undone = this.withRollbacks(this.open).undone;
  }

  protected override get undone(): Undone | undefined {
    return this.open.undone;
  }

  protected override makeKey(): string {
    return this.host.keyOf(this.open.id);
  }

  protected override async writeRollbacks(): Promise<boolean> {
    if (this.phase !== 'running') return false;
    this.noteRollbacks();
    return this.host.flush();
  }

  protected override endedHere(): boolean {
    return false;
  }
}
