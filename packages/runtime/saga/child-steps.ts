import { UsageError } from 'samu';
import type { Hook } from '../../../plugins/rollback/index.js';
import { toNewCommand, type Known } from '../model/catalog.js';
import { replace, toCommand, toReport, type Command } from '../model/changes.js';
import { decide } from '../model/decide.js';
import { ancestorsOf, childId, hashedId, indexOf } from '../model/ids.js';
import type { ChildReport } from '../model/message.js';
import { damaged, isEnded, stateOf, type CommandRecord } from '../model/record.js';
import type { OpenTask, Order } from '../model/saga-state.js';
import { encodeThrown } from '../model/thrown.js';
import { decode } from '../model/values.js';
import type { StoredRow } from '../store/contract.js';
import type { LeasedCommand } from '../store/leased-command.js';
import { cancelTree } from '../tree/cancel.js';
import { cancellation } from '../worker/attempt.js';
import { migrate } from '../worker/migrate.js';
import type { Pool } from '../worker/pool.js';
import { MOST_LEVELS, withDefaults } from '../worker/stored-children.js';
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
      if (task.subject.operation === 'run') this.progress.settle(task, resultOf(task.subject.part, report));
      else this.seen.delete(task);
      return;
    }
  }

  noteLostMessage(): void {
    this.isReportLost = true;
  }

  /** The tasks for which a child has to be read, and perhaps told something. */
  findDue(): Task[] {
    const { replay, storedChildren, open } = this.progress;
    if (storedChildren === 0) return [];
    const { isReportLost } = this;
    this.isReportLost = false;
    return [...replay.tasks.values()].filter((task) => {
      const { child = Infinity, isTold } = open.get(task.id) ?? {};
      if (child >= storedChildren) return false;
      return isReportLost || (isHook(task.subject) ? !this.seen.has(task) : replay.isCancelled && !isTold);
    });
  }

  async attend(task: Task): Promise<void> {
    const { leased, progress } = this;
    const open = progress.openOf(task);
    const { subject } = task;
    if (isHook(subject)) return this.order(task, subject, open.child as number);
    const row = await this.read(open.child as number);
    const report = isEnded(row.state) ? toReport(toCommand(row)) : undefined;
    if (report) return this.hear(report);
    if (!progress.replay.isCancelled) return;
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

  /** A child saga calls its own hooks. Its record tells how far that has got, so this can be repeated after a crash. */
  private async order(task: Task, subject: Subject & { operation: Hook }, index: number): Promise<void> {
    const { leased, progress } = this;
    const tag = `${subject.operation} ${subject.repeats}`;
    this.seen.add(task);
    for (;;) {
      const child = toCommand(await this.read(index));
      const { ending, saga } = child.record;
      if (!ending) return;
      const type = saga?.aftermath?.tag === tag ? undefined : orderFor(subject, child.record);
      if (!type) {
        const { cause, hasNewFaults, tag: latest } = saga?.aftermath ?? {};
        const isFirstEnsure = subject.operation === 'ensure' && subject.repeats === 0;
        const hasFailed = cause && (!isFirstEnsure || (latest === tag && hasNewFaults));
        return progress.settle(task, hasFailed ? { ends: 'threw', value: ending.error } : {});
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
  { ending, saga }: CommandRecord,
): Order['type'] | undefined {
  const { cause, owesEnsure } = saga?.aftermath ?? {};
  if (repeats > 0) return cause && 'retry';
  if (operation === 'ensure') return owesEnsure ? 'ensure' : undefined;
  return ending?.state === 'complete' ? 'undo' : undefined;
}

function resultOf(part: Part, report: ChildReport): Result {
  const { hasBegun = true, late, cause, owesEnsure, isRefused } = report.step ?? {};
  const ending = cause ?? report;
  const hooks = isChildSaga(part) && { hooks: owesEnsure ? (['ensure'] as const) : undefined };
  if (ending.state === 'cancelled')
    return {
      ends: hasBegun ? 'threw' : 'skipped',
      value: encodeThrown(cancellation(`The step ${part.traits.name}`)),
      ...hooks,
    };
  return { ...toResult({ ...ending, late }, ending.status === 'error'), isRefused, ...hooks };
}
