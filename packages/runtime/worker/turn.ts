import { setImmediate as breathe } from 'node:timers/promises';
import { Limited } from '../limits/limited.js';
import { consume } from '../model/changes.js';
import { ChildBatch } from '../model/child-batch.js';
import { decide, type Event } from '../model/decide.js';
import { parseMessage, type Message } from '../model/message.js';
import { isCancelPending, isPatient, type CommandRecord, type Task } from '../model/record.js';
import { hasFollowUp, isStateSurelyNext, nextTask } from '../model/schedule.js';
import { encodeThrown } from '../model/thrown.js';
import { load } from '../saga/load.js';
import { SagaTurn } from '../saga/saga-turn.js';
import type { Claim } from '../store/contract.js';
import { LeaseLost, type LeasedCommand } from '../store/leased-command.js';
import { DEFAULT_QUEUE, isFull } from '../store/rules.js';
import { unsupported } from '../support/errors.js';
import { followUp } from '../tree/follow-up.js';
import { commitWithChildren } from '../tree/parcels.js';
import { isRevival, reviveChildren } from '../tree/revive.js';
import { Attempt } from './attempt.js';
import { Instances } from './instances.js';
import type { Pool } from './pool.js';
import { runAttempt } from './run-attempt.js';

/** For this many milliseconds, the handlers of waiting messages share one commit. A parent may have thousands. */
const SHARING_MS = 25;
/** A large record costs more to commit, so each so many characters of its data add that time again. */
const CHARS_PER_SHARE = 20_000;
/** How long a step waits to run again, where the store had no room for its children. */
const ROOM_MS = 5000;

/** All that a worker does with one claim: the steps that are due, one after another, or work that the tree is owed. */
export class Turn {
  readonly beganAt = performance.now();
  /** The pool's: where it keeps the turn, whether that counts against its concurrency, and the promise of its end. */
  slot = -1;
  hasPlace = true;
  ended: Promise<void> | undefined;
  private attempt: Attempt | undefined;
  private saga: SagaTurn | undefined;
  private limited: Limited | undefined;
  /** How many workers in a row were lost with a patient command, whose writes reset the store's count. */
  readonly losses: number;
  interruption: Error | undefined;
  /** When the command fell due, until a step begins. Those that follow under this lease have not waited. */
  dueSince: number | undefined;
  /** The messages that came with the claim, and how many of them have been consumed. */
  private readonly inbox: readonly Message[];
  private consumed = 0;

  constructor(
    private readonly pool: Pool,
    readonly leased: LeasedCommand,
    private readonly claim: Claim,
  ) {
    this.inbox = claim.inbox.map(parseMessage);
    this.dueSince = claim.dueSince;
    const { hold } = leased.record;
    this.losses = (hold?.losses ?? 0) + Number(hold?.by !== undefined);
  }

  /** Aborts the step's signal and stops waiting for it. It does not count as an attempt. */
  interrupt(reason: Error, isCancelled = false): void {
    this.interruption = reason;
    this.attempt?.interrupt(reason, isCancelled);
    this.saga?.interrupt(reason);
  }

  /** Told when someone else has written the command. */
  async noticeWrite(isCancelled: boolean): Promise<void> {
    const { leased } = this;
    if (await leased.rejoin().catch(() => false)) {
      if (isCancelPending(leased.record)) this.attempt?.cancel(leased.record.hold?.isInDoubt === true);
      return this.saga?.wake();
    }
    const why = isCancelled ? 'The command was cancelled.' : 'Another worker has taken the command over.';
    this.interrupt(new DOMException(why, 'AbortError'), isCancelled);
  }

  take(): Promise<void> {
    const { pool, leased } = this;
    const { record } = leased;
    const { name, queue = DEFAULT_QUEUE } = record.spec;
    if (record.extension?.needs) return this.skip(`'${name}' needs a later version of Samu.`);
    if (hasFollowUp(record) || record.ending) return this.followUp();
    if (pool.settings.queues?.includes(queue) === false)
      return this.skip(`This worker does not serve the queue '${queue}'.`);
    if (pool.isPaused(queue)) return this.putBack();
    const known = pool.catalog.named(name);
    if (!known) return this.skip(`No service is named '${name}'.`);
    const instances = new Instances(known, pool.connection.codecs);
    const obstacle = this.findMissingCodec() ?? instances.findObstacle(record);
    if (obstacle) return this.skip(obstacle);
    if (record.undone?.isInDoubt)
      return this.giveUp(
        instances,
        `A rollback of ${name} was cut short, so its work may or may not be undone. Undo it, and then retry.`,
      );
    // One lost worker is bad luck. After two, this command may be the cause, or only its neighbour.
    const isSuspect = record.attempts?.crashes !== undefined || this.claim.claims > 2 || this.losses > 1;
    const run = (): Promise<void> => (isSuspect ? this.runInQuarantine(instances) : this.runSteps(instances));
    return known.limit ? this.runLimited(new Limited(pool, leased, known, known.limit), run) : run();
  }

  private async runLimited(limited: Limited, run: () => Promise<void>): Promise<void> {
    const { pool, leased, inbox, claim } = this;
    if (!pool.hasQueues) return this.skip(unsupported('A limit').message);
    const now = pool.connection.now();
    const task = leased.record.spec.plan === undefined ? nextTask(leased.record, inbox[0], now) : 'state';
    this.limited = limited;
    if (
      task &&
      limited.counts(leased.record, task, inbox[0]) &&
      !(await limited.enter(claim.dueSince ?? now))
    )
      return;
    await run();
    await limited.tidy();
  }

  /** For a command that was claimed while its queue was being paused. */
  private putBack(): Promise<void> {
    return this.leased.commit(this.after({ type: 'interrupted' }), { dueAt: this.claim.dueSince });
  }

  private findMissingCodec(): string | undefined {
    const { codecs } = this.pool.connection;
    const { spec, position, cleanup } = this.leased.record;
    const texts = [spec.attributes, spec.context, spec.carried, position.data, cleanup?.cause.error];
    for (const message of this.inbox)
      if (message.type === 'child') texts.push(message.result, message.error, message.step?.late?.result);
      else if (message.type === 'signal') texts.push(message.payload);
    for (const text of texts) {
      const missing = codecs.missingFor(text);
      if (missing !== undefined) return `This runtime has no codec '${missing}'.`;
    }
    return undefined;
  }

  private followUp(): Promise<void> {
    this.pool.release(this);
    return followUp(this.leased);
  }

  private skip(why: string): Promise<void> {
    const { pool, leased, claim } = this;
    const record = this.after({ type: 'skipped', why, by: pool.kind });
    const mustWait = record.attempts !== leased.record.attempts;
    pool.noteSkip(record.spec.name, why, mustWait);
    // It keeps its place in the order of work.
    return leased.commit(record, { dueAt: mustWait ? undefined : claim.dueSince });
  }

  private giveUp(instances: Instances, why: string): Promise<void> {
    const err = new Error(why);
    this.pool.connection.logger.error({ err, id: this.claim.id }, 'A command has failed.');
    if (this.leased.record.spec.plan !== undefined) return this.runSaga(instances, err);
    return this.leased.commit(this.after({ type: 'givenUp', error: encodeThrown(err) }));
  }

  /** The attempt is recorded before it begins, so that it counts if the process dies. */
  private async runInQuarantine(instances: Instances): Promise<void> {
    const { leased } = this;
    const { name, attempts } = instances.known;
    const { failures = 0, crashes = 0 } = leased.record.attempts ?? {};
    // Even in quarantine, one death may have had another cause.
    if (crashes >= Math.max(2, attempts - failures))
      return this.giveUp(instances, `${name} was running each time that its worker died or stalled.`);
    const hasRun = await this.pool.quarantine(this, async () => {
      await leased.commit(this.after({ type: 'beganInQuarantine' }), { keep: true });
      await this.runSteps(instances);
    });
    if (!hasRun) await leased.commit(this.after({ type: 'awaitsQuarantine' }));
  }

  /** @param fatal What the steps that were running have failed with. */
  private async runSaga({ known }: Instances, fatal?: Error): Promise<void> {
    const { pool, leased, inbox } = this;
    const claimedAt = pool.connection.now();
    const loaded = await load(pool, known, this.claim.id, leased.record);
    if (typeof loaded === 'string') return this.skip(loaded);
    try {
      this.limited?.noteBegun();
      await (this.saga = new SagaTurn(pool, this, known, loaded.progress)).run(inbox, claimedAt, fatal);
      loaded.keep(leased.record);
      if (hasFollowUp(leased.record)) await this.followUp();
    } catch (error) {
      if (!isFull(error)) throw error;
      await this.awaitRoom(error);
    }
  }

  /** Each round is one commit: of a state's step, or of a run of messages. */
  private async runSteps(instances: Instances): Promise<void> {
    const { leased, pool, inbox } = this;
    if (leased.record.spec.plan !== undefined) return this.runSaga(instances);
    if (isRevival(leased.record, inbox[0])) return reviveChildren(leased, inbox);
    let task = nextTask(leased.record, inbox[0], pool.connection.now());
    if (!task) return leased.commit(this.after({ type: 'interrupted' }));
    // A class may have gained its cleanup since the command was stored.
    const { cleanup = leased.record.spec.cleanup } = instances.known;
    if (cleanup !== undefined || leased.record.spec.isStep) {
      const record = { ...leased.record, spec: { ...leased.record.spec, cleanup } };
      await leased.commit(leased.holding(record, this.losses), { keep: true });
    }

    while (task) {
      if (await pool.findsPaused(this)) return this.putBack();
      let { record } = leased;
      const [first, uncommitted] = [this.consumed, new ChildBatch()];
      let shares = (record.position.data?.length ?? 0) / CHARS_PER_SHARE;
      for (let deadline = performance.now() + SHARING_MS; ;) {
        const message = task === 'message' ? inbox[this.consumed] : undefined;
        const attempt = (this.attempt = new Attempt(leased, record, task));
        if (this.interruption) attempt.interrupt(this.interruption);
        const pending = runAttempt(pool, this, instances, attempt, {
          id: this.claim.id,
          record,
          message,
          uncommitted,
        });
        if (pending instanceof Promise && this.limited?.counts(record, task, message))
          this.limited.noteBegun();
        const next = pending instanceof Promise ? await pending : pending;
        this.consumed += next.position.messages - record.position.messages;
        record = next;
        task = uncommitted.parcels.length > 0 ? undefined : this.taskAfter(record);
        if (!message || task !== 'message') break;
        if (performance.now() >= deadline) {
          if (--shares < 0) break;
          await breathe();
          deadline = performance.now() + SHARING_MS;
        }
        if (pool.mustHalt(this)) break;
      }

      if (task && !pool.mayGoOn(this)) task = undefined;
      const taken =
        this.consumed > first ? consume(this.claim.id, inbox.slice(first, this.consumed)) : undefined;
      for (let isCommitted = false; !isCommitted;) {
        if (isCancelPending(leased.record)) [record, task] = [this.withCancel(record), undefined];
        if (!task) pool.release(this);
        try {
          const next = task && isPatient(record) ? leased.holding(record) : record;
          await commitWithChildren(
            leased,
            next,
            uncommitted,
            taken,
            task !== undefined || hasFollowUp(record),
          );
          isCommitted = true;
        } catch (error) {
          if (isFull(error)) return this.awaitRoom(error);
          if (!(error instanceof LeaseLost && (await leased.rejoin()))) throw error;
        }
      }
      if (task && pool.phase !== 'working') return leased.commit({ ...leased.record, hold: undefined });
    }
    if (hasFollowUp(leased.record)) await this.followUp();
  }

  /** Carries out the `cancel` that has waited for the step. Where that completed a saga's step, the saga rolls it back. */
  private withCancel(stepped: CommandRecord): CommandRecord {
    const { cancelledBy } = this.leased.record;
    const ending =
      stepped.spec.cleanup !== undefined && stepped.ending?.state === 'complete' ? undefined : stepped.ending;
    const record = { ...stepped, ending, cancelledBy };
    if (ending) return record;
    return decide(
      record,
      { type: 'cancelled', byAncestor: false, isForced: false },
      this.pool.connection.now(),
    );
  }

  /** Holding on to the commit would fill the worker, and keep it from the very work that makes room. */
  private awaitRoom(err: unknown): Promise<void> {
    const { connection, command } = this.leased;
    connection.logger.warn(
      { err, id: command.id },
      "The store has no room for a step's children. The step will run again.",
    );
    return this.leased.commit(this.after({ type: 'interrupted' }), { dueAt: connection.now() + ROOM_MS });
  }

  /** What a new claim would find to do, where that can be told without reading the inbox again. */
  private taskAfter(record: CommandRecord): Task | undefined {
    const message = this.inbox[this.consumed];
    const now = this.pool.connection.now();
    if (
      this.interruption ||
      isCancelPending(this.leased.record) ||
      record.attempts ||
      record.children?.shedding !== undefined ||
      isRevival(record, message)
    )
      return undefined;
    const task = message
      ? nextTask(record, message, now)
      : isStateSurelyNext(record, now)
        ? 'state'
        : undefined;
    // A place is for one step.
    return task && this.limited?.counts(record, task, message) ? undefined : task;
  }

  private after(event: Event): CommandRecord {
    return decide(this.leased.record, event, this.pool.connection.now());
  }
}
