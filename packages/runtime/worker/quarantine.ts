import { setTimeout as sleep } from 'node:timers/promises';
import { within } from '../support/within.js';

/** A step that has run this long without killing its process is taken to be harmless, and slow. */
const PROOF_MS = 250;

/**
 * Where a worker runs suspects, so that a crash counts against its cause alone: one at a time, in one shared
 * place, and for their first moments with no new command beside them.
 */
export class Quarantine {
  /** How many suspects run or wait here. */
  count = 0;
  private current: { isSlow: boolean; readonly proven: Promise<void> } | undefined;

  constructor(
    private readonly turns: readonly { readonly beganAt: number; readonly hasPlace: boolean }[],
    private readonly onRoom: () => void,
  ) {}

  get needsQuiet(): boolean {
    return this.count > 0 && this.current?.isSlow !== true;
  }

  /** Gives `false`, and runs nothing, where a slow suspect has the quarantine: another worker's may be free. */
  async run(work: () => Promise<void>): Promise<boolean> {
    this.count++;
    try {
      while (this.current) {
        if (this.current.isSlow) return false;
        await this.current.proven;
      }
      await this.occupy(work);
      return true;
    } finally {
      this.count--;
      this.onRoom();
    }
  }

  private occupy(work: () => Promise<void>): Promise<void> {
    const calm = this.untilCalm();
    const done = calm.then(work).finally(() => (this.current = undefined));
    const proven = calm
      .then(() =>
        within(
          PROOF_MS,
          done.catch(() => undefined),
        ),
      )
      .then(() => {
        current.isSlow = true;
        this.onRoom();
      });
    const current = (this.current = { isSlow: false as boolean, proven });
    return done;
  }

  private async untilCalm(): Promise<void> {
    // The turns of the same claim have not all begun yet.
    await Promise.resolve();
    while (this.turns.some(({ beganAt, hasPlace }) => hasPlace && performance.now() - beganAt < PROOF_MS))
      await sleep(5);
  }
}
