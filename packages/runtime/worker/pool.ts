import { Entrance } from '../limits/entrance.js';
import { GateTurn } from '../limits/gate-turn.js';
import type { Catalog } from '../model/catalog.js';
import { toCommand } from '../model/changes.js';
import { hashedId, toLabel } from '../model/ids.js';
import { toServes } from '../model/queues.js';
import type { Connection } from '../store/connection.js';
import type { Claim } from '../store/contract.js';
import { LeasedCommand, LeaseLost } from '../store/leased-command.js';
import { DEFAULT_QUEUE, type Serves } from '../store/rules.js';
import { CommandStateError } from '../support/errors.js';
import { Bag } from '../support/bag.js';
import { Meter } from './meter.js';
import type { Settings } from './options.js';
import { Quarantine } from './quarantine.js';
import { Turn } from './turn.js';

/** For this many milliseconds a turn may go on from step to step, though other commands may be waiting. */
const SLICE_MS = 100;

/** The turns that one worker has under way, and the room that it has for more. */
export class Pool {
  readonly serves: Serves;
  /** A stopping worker begins no further step. Past its deadline it also gives up writes that fail. */
  phase: 'working' | 'stopping' | 'given up' = 'working';
  onRoom: (() => void) | undefined;
  /** Whether the store is of level 2. It is known from the first claim on. */
  hasQueues = false;
  readonly entrance = new Entrance();
  readonly meter = new Meter(this);
  private readonly gateTurns = new Set<Promise<void>>();
  private readonly underWay = new Bag<Turn>();
  /** How many of the turns hold a place. */
  private running = 0;
  private readonly reported = new Set<string>();
  private readonly suspects = new Quarantine(this.underWay.items, () => this.onRoom?.());
  private hashed: { readonly abilities: string; readonly kind: string } | undefined;
  private delayedAt = -Infinity;

  constructor(
    readonly connection: Connection,
    readonly catalog: Catalog,
    readonly settings: Settings,
  ) {
    this.serves = toServes(
      settings.queues,
      () => this.kind,
      (label) => connection.pauses.labels.has(label),
    );
  }

  /** The same for all workers that can run the same commands. A reloaded class may change it. */
  get kind(): string {
    const { abilities } = this.catalog;
    if (this.hashed?.abilities !== abilities) {
      const all = abilities + this.connection.codecs.names.join();
      this.hashed = { abilities, kind: hashedId(all, ...(this.settings.queues ?? [])).slice(0, 10) };
    }
    return this.hashed.kind;
  }

  get turns(): readonly Turn[] {
    return this.underWay.items;
  }

  /** A turn gives up its place when its code has run, so that the next claim overlaps its commit. */
  get room(): number {
    const { count, needsQuiet } = this.suspects;
    const { concurrency } = this.settings;
    if (needsQuiet) return 0;
    return Math.min(
      concurrency - this.running - Math.min(count, 1),
      4 * concurrency + count - this.turns.length,
    );
  }

  /** Whether what falls due next may be a command that this worker has just put off. */
  get hasDelayedLately(): boolean {
    return performance.now() - this.delayedAt < 35_000;
  }

  /** Claims what there is room for, begins those turns, and tells how many there were. */
  async claim(): Promise<number> {
    const store = await this.connection.store();
    const lease = {
      revision: this.connection.newRevision(),
      until: this.connection.now() + this.settings.lease,
    };
    const claims = await store.claim(Math.min(this.room, 500), lease, this.serves);
    this.hasQueues = store.level === 2;
    for (const claim of claims)
      if (claim.kind === 'parcel') this.beginGate(claim);
      else this.begin(claim);
    return claims.length;
  }

  /** Resolves when the turns that are under way have ended. */
  async drain(): Promise<void> {
    for (const { ended } of [...this.turns]) await ended;
    await Promise.all(this.gateTurns);
  }

  isPaused(queue = DEFAULT_QUEUE): boolean {
    const { labels } = this.connection.pauses;
    return labels.size > 0 && labels.has(toLabel(queue));
  }

  /** Whether the turn's queue is paused. It reads the store if a pause may have been set since the last read. */
  async findsPaused({ leased }: Turn): Promise<boolean> {
    const { pauses } = this.connection;
    if (!pauses.isCurrent) await pauses.refresh();
    return this.isPaused(leased.record.spec.queue);
  }

  /** Whether the worker is stopping, or the turn's queue may be paused. */
  mustHalt({ leased }: Turn): boolean {
    return (
      this.phase !== 'working' || !this.connection.pauses.isCurrent || this.isPaused(leased.record.spec.queue)
    );
  }

  /** With room to spare, nothing is waiting for this worker. */
  mayGoOn(turn: Turn): boolean {
    if (this.mustHalt(turn) || this.suspects.needsQuiet || !turn.hasPlace) return false;
    return performance.now() - turn.beganAt < SLICE_MS || this.running < this.settings.concurrency;
  }

  /** Told once a turn will run no more code of the user's. */
  release(turn: Turn): void {
    if (!turn.hasPlace) return;
    turn.hasPlace = false;
    this.running--;
    this.onRoom?.();
  }

  /** Interrupts every turn, which hands its command back. */
  giveUp(): void {
    this.phase = 'given up';
    for (const turn of [...this.turns]) turn.interrupt(stopping());
  }

  /** Runs `work` as far apart from other turns as it can, or gives `false` if a slow suspect is in the way. */
  async quarantine(turn: Turn, work: () => Promise<void>): Promise<boolean> {
    const done = this.suspects.run(work);
    this.release(turn);
    if (!(await done)) this.delayedAt = performance.now();
    return done;
  }

  noteSkip(name: string, why: string, isDelayed: boolean): void {
    if (isDelayed) this.delayedAt = performance.now();
    if (this.reported.has(why)) return;
    this.reported.add(why);
    this.connection.logger.warn(
      { command: name },
      `${why} Its commands are left for a worker that knows them.`,
    );
  }

  private readonly mayRetry = (): boolean => this.phase !== 'given up';

  /** A gate runs no code of the user's, and so takes no room. */
  private beginGate(claim: Claim): void {
    const turn = GateTurn.take(this, claim)
      .catch((err: unknown) => this.report(err, claim.id, "A limit's places could not be given out."))
      .finally(() => this.gateTurns.delete(turn));
    this.gateTurns.add(turn);
  }

  /** Neither is a fault: another party has the row, or will take up what a closing runtime left. */
  report(err: unknown, id: string, message: string): void {
    const isClosed = err instanceof CommandStateError && err.code === 'CLOSED';
    if (!(err instanceof LeaseLost) && !isClosed) this.connection.logger.error({ err, id }, message);
  }

  private begin(claim: Claim): void {
    let turn: Turn | undefined;
    const end = (): void => {
      if (!turn) return;
      this.release(turn);
      this.underWay.delete(turn);
      this.onRoom?.();
    };
    // Whatever goes wrong, the claim is left to run out, and the command is then claimed again.
    const report = (err: unknown): void => {
      this.report(err, claim.id, 'A command could not be run.');
      end();
    };
    try {
      turn = new Turn(
        this,
        new LeasedCommand(this.connection, toCommand(claim), this.settings.lease, this.mayRetry),
        claim,
      );
      this.underWay.add(turn);
      this.running++;
      if (this.phase === 'given up') turn.interrupt(stopping());
      turn.ended = turn.take().then(end, report);
    } catch (error) {
      report(error);
    }
  }
}

function stopping(): Error {
  return new DOMException('The worker is stopping.', 'AbortError');
}
