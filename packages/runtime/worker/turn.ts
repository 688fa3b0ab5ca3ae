import type { Claim } from '../store/contract.js';
import type { Catalog, Known } from '../model/catalog.js';
import type { Connection } from '../store/connection.js';
import { decide, type Decision, type Event, type StepResult } from '../model/decide.js';
import { ChildBatch } from '../model/child-batch.js';
import { isEnded, type CommandRecord, type Message } from '../model/record.js';
import { hasFollowUp, nextTask } from '../model/schedule.js';
import { encodeThrown, sanitize } from '../model/thrown.js';
import { followUp, reviveChildren } from '../tree/follow-up.js';
import { toFault } from './faults.js';
import type { LeasedCommand } from '../store/leased-command.js';
import { commitWithChildren } from '../tree/parcels.js';
import { StepExecutor } from './step.js';

/** After this many milliseconds a turn takes no further message, and commits those it has. */
const TURN_MS = 25;
const REVIVALS_AT_ONCE = 100;

/** What a turn needs from its worker. */
export interface Host {
  readonly connection: Connection;
  readonly catalog: Catalog;
  /** Runs `work` as far apart from other turns as it can, or gives `false` if a slow suspect is in the way. */
  apart(turn: Turn, work: () => Promise<void>): Promise<boolean>;
  /** Told once the turn will run no more code of the user's. */
  ranOut(turn: Turn): void;
  skipped(name: string, why: string): void;
}

/** All that a worker does with one claim: chores, or one state's step, or a run of messages. */
export class Turn {
  readonly beganAt = performance.now();
  private readonly controller = new AbortController();
  private abandonStep: ((reason: unknown) => void) | undefined;
  private interruption: Error | undefined;

  constructor(
    private readonly host: Host,
    readonly leased: LeasedCommand,
    private readonly claim: Claim,
  ) {}

  /** Aborts the step's signal and stops waiting for it. It does not count as an attempt. */
  interrupt(reason: Error): void {
    this.interruption = reason;
    this.abort(reason);
  }

  async take(): Promise<void> {
    const { leased } = this;
    const { record } = leased;
    if (hasFollowUp(record)) return this.finishFollowUp();
    if (isEnded(record.state)) return leased.commit(record, false);

    const known = this.host.catalog.named(record.name);
    if (!known) return this.skip(`No service is named '${record.name}'.`);
    if (record.version > known.version || (record.version < known.version && !known.migrate)) {
      return this.skip(
        `'${record.name}' has version ${known.version}, and cannot run version ${record.version}.`,
      );
    }
    // One lost worker is bad luck. After two, this command may be the cause, or only its neighbour.
    if (!record.isSuspect && this.claim.claims <= 2) return this.runSteps(known);
    const hasRun = await this.host.apart(this, () => this.runApart(known));
    if (!hasRun) await leased.commit(this.after({ type: 'deferred' }).record, false);
  }

  private async finishFollowUp(): Promise<void> {
    this.host.ranOut(this);
    await followUp(this.leased);
    await this.leased.commit(this.leased.record, false);
  }

  private skip(why: string): Promise<void> {
    this.host.skipped(this.leased.record.name, why);
    return this.leased.commit(this.after({ type: 'skipped', why }).record, false);
  }

  /** The attempt is recorded before it begins, so that it counts if the process dies. */
  private async runApart(known: Known): Promise<void> {
    const { leased } = this;
    if (this.interruption) return leased.commit(this.after({ type: 'deferred' }).record, false);
    // Even apart, one death may have had another cause.
    if (leased.record.crashes >= Math.max(2, known.attempts - leased.record.failures)) {
      const error = encodeThrown(
        new Error(`${known.name} was running each time that its worker died or stalled.`),
      );
      return leased.commit(this.after({ type: 'crashedForGood', error }).record, false);
    }
    await leased.commit(this.after({ type: 'beganApart' }).record, true);
    await this.runSteps(known);
  }

  private async runSteps(known: Known): Promise<void> {
    const { leased, claim, host } = this;
    const inbox = claim.inbox.map((text) => JSON.parse(text) as Message);
    const toRevive = leadingFailures(leased.record, inbox);
    if (toRevive.length > 0) {
      await reviveChildren(leased, toRevive);
      return leased.commit(this.after({ type: 'interrupted' }).record, false);
    }

    const executor = new StepExecutor(host.connection, host.catalog, known, leased.command);
    const deadline = performance.now() + TURN_MS;
    let { record } = leased;
    const batch = new ChildBatch();
    let consumed = 0;
    let task = nextTask(record, inbox[0], host.connection.now());
    if (!task) record = this.after({ type: 'interrupted' }).record;
    while (task) {
      const message = task === 'message' ? inbox[consumed] : undefined;
      const event = await this.attempt(executor, known, record, message);
      const decision = decide(record, event, host.connection.now());
      record = decision.record;
      consumed += decision.consumed;
      if (decision.batch) batch.append(decision.batch);

      // A state's step commits alone. Messages share a commit, as a parent may have thousands waiting.
      const goesOn =
        event.type === 'stepped' && message && consumed < inbox.length && performance.now() < deadline;
      task =
        goesOn && !isRevival(record, inbox[consumed])
          ? nextTask(record, inbox[consumed], host.connection.now())
          : undefined;
      if (task === 'state') break;
    }

    host.ranOut(this);
    const more = consumed > 0 ? { expect: [], consume: { id: claim.id, count: consumed } } : undefined;
    await commitWithChildren(leased, record, batch, more, hasFollowUp(record));
    if (hasFollowUp(leased.record)) await this.finishFollowUp();
  }

  private async attempt(
    executor: StepExecutor,
    known: Known,
    record: CommandRecord,
    message: Message | undefined,
  ): Promise<Event> {
    const timer =
      known.timeout &&
      setTimeout(() => {
        this.abort(
          new DOMException(`${known.name} took more than ${String(known.timeout)} ms.`, 'TimeoutError'),
        );
      }, known.timeout);
    try {
      const result = await new Promise<StepResult>((resolve, reject) => {
        if (this.interruption) throw this.interruption;
        this.abandonStep = reject;
        executor.step(record, message, this.controller).then(resolve, reject);
      });
      return { type: 'stepped', message, result };
    } catch (err) {
      if (this.interruption) return { type: 'interrupted' };
      const fault = toFault(err, known, record.failures + 1);
      const details = {
        err: sanitize(err),
        id: this.claim.id,
        command: known.name,
        attempt: record.failures + 1,
      };
      if (fault.delay === undefined)
        this.host.connection.logger.error(details, 'A step threw, and its command has failed.');
      else this.host.connection.logger.warn(details, 'A step threw, and will be tried again.');
      return { type: 'threw', message, fault };
    } finally {
      clearTimeout(timer);
    }
  }

  private abort(reason: Error): void {
    this.abandonStep?.(reason);
    this.controller.abort(reason);
  }

  private after(event: Event): Decision {
    return decide(this.leased.record, event, this.host.connection.now());
  }
}

function isRevival(
  { revivals }: CommandRecord,
  message: Message | undefined,
): message is Message & { id: string } {
  return (
    message?.type === 'orphan' || (revivals > 0 && message?.type === 'child' && message.state !== 'complete')
  );
}

/** The children to revive, whose failures stand at the head of the inbox. */
function leadingFailures(record: CommandRecord, inbox: readonly Message[]): string[] {
  const ids: string[] = [];
  for (const message of inbox) {
    if (ids.length === REVIVALS_AT_ONCE || !isRevival(record, message)) break;
    ids.push(message.id);
  }
  return ids;
}
