import type { Claim } from '../store/contract.js';
import type { Catalog } from '../model/catalog.js';
import { CommandStateError } from '../support/errors.js';
import { toCommand, type Connection } from '../store/connection.js';
import { LeasedCommand, LeaseLost } from '../store/leased-command.js';
import { Quarantine } from './quarantine.js';
import { Turn, type Host } from './turn.js';

/** The turns that one worker has under way, and the room that it has for more. */
export class Pool implements Host {
  /** Each turn, with the promise of its end. */
  readonly turns = new Map<Turn, Promise<void>>();
  /** Whether writes that fail are given up, as they are once a stopping worker is past its deadline. */
  hasGivenUp = false;
  onRoom: (() => void) | undefined;
  private readonly running = new Set<Turn>();
  private readonly reported = new Set<string>();
  private readonly quarantine = new Quarantine(this.running, () => this.onRoom?.());
  private skippedAt = -Infinity;

  constructor(
    readonly connection: Connection,
    readonly catalog: Catalog,
    private readonly concurrency: number,
    readonly lease: number,
  ) {}

  /** A turn gives up its place when its code has run, so that the next claim overlaps its commit. */
  get room(): number {
    const { suspects, needsQuiet } = this.quarantine;
    if (needsQuiet) return 0;
    const places = this.concurrency - this.running.size - Math.min(suspects, 1);
    return Math.min(places, 4 * this.concurrency + suspects - this.turns.size);
  }

  /** Whether what falls due next may be a command that this worker has just put back. */
  get hasSkippedLately(): boolean {
    return performance.now() - this.skippedAt < 35_000;
  }

  /** Claims what there is room for, begins those turns, and tells how many there were. */
  async claim(): Promise<number> {
    const store = await this.connection.store();
    const lease = { revision: this.connection.newRevision(), until: this.connection.now() + this.lease };
    const claims = await store.claim(Math.min(this.room, 500), lease);
    for (const claim of claims) this.begin(claim);
    return claims.length;
  }

  /** Interrupts every turn, which hands its command back. */
  giveUp(): void {
    this.hasGivenUp = true;
    for (const turn of this.turns.keys()) turn.interrupt(stopping());
  }

  async apart(turn: Turn, work: () => Promise<void>): Promise<boolean> {
    const done = this.quarantine.run(work);
    this.ranOut(turn);
    if (!(await done)) this.skippedAt = performance.now();
    return done;
  }

  ranOut(turn: Turn): void {
    if (this.running.delete(turn)) this.onRoom?.();
  }

  skipped(name: string, why: string): void {
    this.skippedAt = performance.now();
    if (this.reported.has(why)) return;
    this.reported.add(why);
    this.connection.logger.warn(
      { command: name },
      `${why} Its commands are left for a worker that knows them.`,
    );
  }

  private begin(claim: Claim): void {
    // Whatever goes wrong, the claim is left to run out, and the command is then claimed again.
    const report = (err: unknown): void => {
      // Neither is a fault: another party has the command, or will take up what a closing runtime left.
      const isClosed = err instanceof CommandStateError && err.code === 'CLOSED';
      if (!(err instanceof LeaseLost) && !isClosed)
        this.connection.logger.error({ err, id: claim.id }, 'A command could not be run.');
    };
    try {
      const turn = new Turn(
        this,
        new LeasedCommand(this.connection, toCommand(claim), this.lease, () => !this.hasGivenUp),
        claim,
      );
      this.running.add(turn);
      if (this.hasGivenUp) turn.interrupt(stopping());
      const end = (): void => {
        this.running.delete(turn);
        this.turns.delete(turn);
        this.onRoom?.();
      };
      this.turns.set(turn, turn.take().catch(report).then(end));
    } catch (error) {
      report(error);
    }
  }
}

function stopping(): Error {
  return new DOMException('The worker is stopping.', 'AbortError');
}
