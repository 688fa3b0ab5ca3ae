import { UsageError } from 'samu';
import { cutShort, type Hook } from '../../../plugins/rollback/index.js';
import { toNewCommand, withDefaults, type Known } from '../model/known.js';
import { replace, toCommand, toReport, type Command } from '../model/changes.js';
import { decide } from '../model/decide.js';
import { ancestorsOf, childId, hashedId, indexOf } from '../model/ids.js';
import type { ChildReport } from '../model/message.js';
import { causeOfUnfinished, damaged, isEnded, stateOf, type CommandRecord } from '../model/record.js';
import type { OpenTask, Order } from '../model/saga-state.js';
import { encodeThrown } from '../model/thrown.js';
import { decode } from '../model/values.js';
import type { StoredRow } from '../store/contract.js';
import type { LeasedCommand } from '../store/leased-command.js';
import { cancelTree } from '../tree/cancel.js';
import { cancellation } from '../worker/attempt.js';
import { migrate } from '../worker/migrate.js';
import type { Pool } from '../worker/pool.js';
import { MOST_LEVELS } from '../worker/stored-children.js';
import type { Progress } from './progress.js';
import { isChildSaga } from './stored-walk.js';
import { isHook, toResult, type Part, type Result, type Subject, type Task, type Values } from './tasks.js';
import { attributesOfPart, hooksToNote, type Remains } from './work.js';

/** The steps of a saga that run as child commands. */
export class ChildSteps {
  /** The tasks whose child has been read since it last reported. */
  private readonly seen = new WeakSet<Task>();
  private isReportLost = false;

  constructor(
    private readonly pool: Pool,
    private readonly leased: LeasedCommand,
    private readonly progress: Progress,
  ) {}

  knownOf({ stepClass }: Part): Known {
    return this.pool.catalog.require(stepClass);
  }

  start(part: Part, open: OpenTask): void {
    const { codecs } = this.pool.connection;
    const { queue, priority, context, carried } = this.progress.spec;
    const known = this.knownOf(part);
    if (ancestorsOf(this.leased.command.id).length >= MOST_LEVELS)
      throw new UsageError(
        'TOO_DEEP',
        `The step ${known.name} would be over 100 levels below its root. Flatten the tree.`,
      );
    const given = attributesOfPart(part);
    const step = new part.stepClass(given);
    const inherited = {
      queue,
      priority,
      context: decode(context, codecs) as object | undefined,
      isStep: true,
    };
    const child = toNewCommand(known, step, withDefaults(known, given), inherited, codecs);
    open.hooks = hooksToNote(step);
    open.child = this.progress.addChild({ ...child, carried: carried ?? child.carried });
  }

  hear(report: ChildReport): void {
    const index = indexOf(report.id);
    for (const task of this.progress.replay.tasks.values()) {
      if (this.progress.open.get(task.id)?.child !== index) continue;
      if (task.subject.operation === 'run')
        this.progress.settle(
          task,
          resultOf(
            task.subject.part,
            report,
            !this.progress.replay.isCancelled && this.isToStop(task.subject),
          ),
        );
      else this.seen.delete(task);
      return;
    }
  }

  noteLostMessage(): void {
    this.isReportLost = true;
  }

  /** Whether a child is to be told something as soon as the reason for that is stored. */
  get awaitsCommit(): boolean {
    return this.progress.hasChildren && this.progress.isAhead && this.findOwed().length > 0;
  }

  /**
   * The tasks for which a child has to be read, and perhaps told something. What a child is told cannot be taken back,
   * so that waits until the log is stored: a step whose failure was lost might succeed the next time.
   */
  findDue(): Task[] {
    if (!this.progress.hasChildren || this.progress.isAhead) return [];
    const due = this.findOwed();
    this.isReportLost = false;
    return due;
  }

  async attend(task: Task): Promise<void> {
    const { leased, progress } = this;
    const open = progress.openOf(task);
    const { subject } = task;
    if (isHook(subject)) return this.order(task, subject, open.child as number);
    const row = await this.read(open.child as number);
    const report = isEnded(row.state) ? toReport(toCommand(row)) : undefined;
    if (report) {
      this.hear(report);
      return;
    }
    if (!this.isToStop(subject)) return;
    await cancelTree(leased, row, false);
    open.isTold = progress.isChanged = true;
  }

  async remainsOf(part: Part): Promise<Remains> {
    const { codecs } = this.pool.connection;
    const known = this.knownOf(part);
    const { id, record } = toCommand(await this.read(part.ran?.child as number));
    const { spec, position } =
      record.spec.version < known.version && known.migrate ? migrate(known, record, codecs) : record;
    return {
      attributes: (decode(spec.attributes, codecs) ?? {}) as Values,
      isParsed: spec.isAdmitted === true,
      key: hashedId(id, record.createdAt, 'state', 0),
      ...(known.states && {
        position: { state: stateOf(record), data: decode(position.data, codecs) ?? {} },
      }),
    };
  }

  private findOwed(): Task[] {
    const { replay, open } = this.progress;
    return [...replay.tasks.values()].filter((task) => {
      const { child, isTold } = open.get(task.id) ?? {};
      if (child === undefined) return false;
      return (
        this.isReportLost ||
        (isHook(task.subject) ? !this.seen.has(task) : !isTold && this.isToStop(task.subject))
      );
    });
  }

  /** Beside a failure, a plain job is waited for. A saga or a state machine might wait for ever. */
  private isToStop(subject: Subject): boolean {
    if (this.progress.replay.isCancelled) return true;
    if (subject.operation !== 'run' || !subject.cut?.aborted) return false;
    const { isPipeline, states } = this.knownOf(subject.part);
    return isPipeline || states !== undefined;
  }

  /** A child saga calls its own hooks. Its record tells how far that has got, so this can be repeated after a crash. */
  private async order(task: Task, subject: Subject & { operation: Hook }, index: number): Promise<void> {
    const { leased, progress } = this;
    const tag = `${subject.operation} ${subject.repeats}`;
    this.seen.add(task);
    for (;;) {
      const child = toCommand(await this.read(index));
      const { ending, saga, cleanup } = child.record;
      if (!ending) return;
      const isAnswered = (saga?.aftermath ?? cleanup)?.tag === tag;
      const type = isAnswered ? undefined : orderFor(subject, child.record);
      if (!type) {
        const isFirstEnsure = subject.operation === 'ensure' && subject.repeats === 0;
        const hasFailed =
          causeOfUnfinished(child.record) &&
          (!isFirstEnsure || (isAnswered && saga?.aftermath?.hasNewFaults));
        progress.settle(task, hasFailed ? { ends: 'threw', value: ending.error } : {});
        return;
      }
      const thrown = subject.thrown && encodeThrown([subject.thrown.error]);
      if (await this.write(child, { type, thrown, tag })) return;
      await leased.confirm();
    }
  }

  private write(child: Command, order: Order): Promise<boolean> {
    const { connection } = this.pool;
    const record = decide(child.record, { type: 'ordered', order }, connection.now());
    const after = { ...child, revision: connection.newRevision(), record };
    return this.leased.writeOthers(replace(child, after, connection.now()));
  }

  private async read(index: number): Promise<StoredRow> {
    const id = childId(this.leased.command.id, index);
    return (await this.pool.connection.read(id)) ?? damaged(id);
  }
}

function orderFor(
  { operation, repeats }: Subject & { operation: Hook },
  record: CommandRecord,
): Order['type'] | undefined {
  const { ending, saga } = record;
  const [cause, owesEnsure] = [causeOfUnfinished(record), saga?.aftermath?.owesEnsure];
  if (repeats > 0) return cause && 'retry';
  if (operation === 'ensure') return owesEnsure ? 'ensure' : undefined;
  return (cause ?? ending)?.state === 'complete' ? 'undo' : undefined;
}

function resultOf(part: Part, report: ChildReport, isCutShort: boolean): Result {
  const { hasBegun = true, late, cause, owesEnsure, isRefused } = report.step ?? {};
  // A saga that would have completed but for a hook counts as having thrown that.
  const ending = cause?.state === 'complete' ? report : (cause ?? report);
  const hooks: Result = isChildSaga(part)
    ? { hooks: owesEnsure ? ['ensure'] : undefined }
    : { owesCleanup: cause && true };
  if (ending.state === 'cancelled')
    return {
      ends: hasBegun ? 'threw' : 'skipped',
      value: encodeThrown(isCutShort ? cutShort() : cancellation(`The step ${part.traits.name}`)),
      ...hooks,
    };
  return { ...toResult({ ...ending, late }, ending.status === 'error'), isRefused, ...hooks };
}
