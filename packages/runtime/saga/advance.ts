// Takes each open task of a saga as far as it goes without a step's code: timers, signals, cancellation and its end.
import { wakeTime } from '../../../plugins/pipeline/index.js';
import { cutShort } from '../../../plugins/rollback/index.js';
import { unheard } from '../model/history.js';
import { withDefaults } from '../model/known.js';
import type { Message } from '../model/message.js';
import type { OpenTask, Order } from '../model/saga-state.js';
import { hasSchema, parsePayload, withDefault } from '../model/signals.js';
import { encodeThrown } from '../model/thrown.js';
import { encode } from '../model/values.js';
import { cancellation, type Attempt } from '../worker/attempt.js';
import type { ChildSteps } from './child-steps.js';
import type { Progress } from './progress.js';
import { isAnsweredByChild } from './stored-walk.js';
import { isHook, isWait, type Part, type Result, type Subject, type Task } from './tasks.js';
import { attributesOfPart, mayHave, type SagaWork } from './work.js';

/** What an attempt comes to: the end of its task, or a function that records something else. */
export type Done = Result | (() => void);

/** The user's code. It gives a promise only where that is async. */
export type Work = (attempt: Attempt) => Done | Promise<Done>;

/** A task ends at once, needs an attempt, or waits. */
type Next = Result | Work | undefined;

export class Advance {
  /** The time up to which all signals have been read. A wait may only time out once that has passed its deadline. */
  heardUntil = -Infinity;
  /** For a signal that is being parsed, the wait that is about to take it. */
  private readonly chosen = new Map<number, Task>();

  constructor(
    private readonly progress: Progress,
    private readonly work: SagaWork,
    private readonly children: ChildSteps,
    private readonly keyOf: (id: string) => string,
  ) {}

  hear(message: Message): void {
    const { progress, children } = this;
    progress.messages.push(message);
    progress.isChanged = true;
    this.heardUntil = Math.max(this.heardUntil, message.at - 1);
    if (message.type === 'child') children.hear(message);
    else if (message.type === 'signal')
      progress.log({ id: 'signal', at: message.at, name: message.name, value: message.payload });
    else if (message.type === 'damaged') {
      progress.note('skipped', 'A stored message is damaged, and was dropped.');
      children.noteLostMessage();
    }
  }

  /** Gives the tasks that need an attempt now. It stops early when the next commit is full. */
  all(): Map<Task, Work> {
    const { progress } = this;
    const ready = new Map<Task, Work>();
    for (let hasMoved = true; hasMoved && !progress.isFull;) {
      hasMoved = false;
      // A Map's iterator also visits the tasks that are added on the way.
      for (const task of progress.replay.tasks.values()) {
        if (progress.isFull as boolean) break;
        const next = this.tryNext(task);
        if (typeof next === 'function') ready.set(task, next);
        else ready.delete(task);
        if (typeof next !== 'object') continue;
        progress.settle(task, next);
        // A failure may cut short a wait that has been looked at.
        hasMoved = true;
      }
    }
    return ready;
  }

  private tryNext(task: Task): Next {
    const open = this.progress.openOf(task);
    if (open.isRunning) return undefined;
    if (open.notBefore !== undefined && open.notBefore <= this.progress.now()) open.notBefore = undefined;
    try {
      return (
        this.stopped(task.subject, open) ?? (open.notBefore !== undefined ? undefined : this.next(task, open))
      );
    } catch (error) {
      return { ends: 'skipped', value: encodeThrown(error) };
    }
  }

  /** A step that may have had its effect runs again first, or there would be no result to roll back. */
  private stopped(subject: Subject, { isInDoubt, child, failures }: OpenTask): Result | undefined {
    if (this.progress.replay.isCancelled && isCancellable(subject) && !isInDoubt && child === undefined)
      return { ends: failures ? 'threw' : 'skipped', value: encodeThrown(cancellation()) };
    return isWait(subject) && subject.cut?.aborted
      ? { ends: 'skipped', value: encodeThrown(cutShort()) }
      : undefined;
  }

  private next(task: Task, open: OpenTask): Next {
    const { work } = this;
    const { subject } = task;
    switch (subject.operation) {
      case 'run':
        return this.run(subject.part, open);
      case 'open':
        if (!work.opensWithCode(subject.part)) return work.openPlainly(subject.part, open);
        return (attempt) => work.open(subject.part, open, attempt);
      case 'close':
        if (!subject.part.traits.hasAfter) return work.closePlainly(subject.part, subject.outcome);
        return (attempt) => work.close(subject.part, subject.outcome, subject.thrown, attempt);
      case 'test':
        return async () => ({
          value: this.encode(Boolean(await subject.stage.predicate(work.viewOf(subject.scope)))),
        });
      case 'items':
        return { value: this.encode({ count: [...subject.items].length, concurrency: subject.concurrency }) };
      case 'sleep':
        return this.sleep(subject, open);
      case 'signal':
        return this.signal(task, subject, open);
      case 'end':
        return this.end(subject);
      default:
        if (isAnsweredByChild(subject.part, subject.operation))
          return void (open.child = subject.part.ran?.child);
        if (!mayHave(subject.part, subject.operation)) return { ends: 'skipped' };
        return async (attempt) => {
          const { part, operation, thrown } = subject;
          const key = this.keyOf(`${part.path}:run`);
          const remains =
            part.ran?.child === undefined ? work.remainsOf(part, key) : await this.children.remainsOf(part);
          return work.hook(part, operation, thrown, remains, attempt);
        };
    }
  }

  private run(part: Part, open: OpenTask): Next {
    if (open.child !== undefined) return undefined;
    if (part.traits.isPersistent) {
      this.children.start(part, open);
      return undefined;
    }
    const given = attributesOfPart(part);
    const defaulted = part.traits.defaulted.filter(({ name }) => given[name] === undefined);
    if (defaulted.length > 0) open.defaults ??= this.encodeDefaults(withDefaults({ defaulted }, {}));
    return (attempt) => this.work.run(part, open, attempt);
  }

  /** One that cannot be stored, such as a client, is made anew for each instance. */
  private encodeDefaults(defaults: Record<string, unknown>): string | undefined {
    const storable = Object.entries(defaults).filter(([, value]) => {
      try {
        return this.encode(value);
      } catch {
        return false;
      }
    });
    return this.encode(Object.fromEntries(storable));
  }

  private sleep({ stage, scope }: Subject & { operation: 'sleep' }, open: OpenTask): Next {
    const { now } = this.progress;
    const duration = stage.kind === 'sleep' ? stage.duration : 0;
    if (typeof duration !== 'function') open.until ??= wakeTime(duration, now());
    if (open.until !== undefined) return open.until <= now() ? {} : undefined;
    return async () => {
      const until = wakeTime(await (duration as (scope: object) => unknown)(this.work.viewOf(scope)), now());
      return () => (open.until = until);
    };
  }

  private signal(task: Task, { stage }: Subject & { operation: 'signal' }, open: OpenTask): Next {
    const { progress, chosen } = this;
    const { name, schema, timeout } = stage;
    if (timeout !== undefined) open.until ??= Math.ceil(open.since + timeout);
    const { until = Infinity } = open;
    for (const [signal, { at, value }] of progress.replay.signals.get(name) ?? []) {
      const taker = chosen.get(signal) ?? task;
      if (
        at > until ||
        open.rejected?.includes(signal) ||
        (taker !== task && progress.replay.tasks.has(taker.id))
      )
        continue;
      const payload = progress.replay.decode(value);
      const take = (parsed: unknown): Result => {
        const result = {
          signal,
          value: encode(parsed, `The signal '${name}'`, 'payload', progress.replay.codecs),
        };
        progress.note('signalled', name);
        return result;
      };
      if (!hasSchema(schema)) return take(withDefault(schema, payload));
      chosen.set(signal, task);
      return async () => {
        const parsed = await parsePayload(schema, payload);
        return () => {
          chosen.delete(signal);
          if (parsed.issues) open.rejected = [...(open.rejected ?? []), signal];
          else
            progress.settle(
              task,
              this.tryTo(() => take(parsed.value)),
            );
        };
      };
    }
    return until <= this.heardUntil ? { ends: 'failed', status: 'timedOut' } : undefined;
  }

  private tryTo(make: () => Result): Result {
    try {
      return make();
    } catch (error) {
      return { ends: 'threw', value: encodeThrown(error) };
    }
  }

  private end({ verdict, mayBeCancelled }: Subject & { operation: 'end' }): Next {
    const { progress } = this;
    const isCancelled = mayBeCancelled && progress.replay.isCancelled;
    const order: Order | undefined =
      progress.order ?? (isCancelled ? { type: 'undo', thrown: encodeThrown([cancellation()]) } : undefined);
    progress.order = undefined;
    progress.verdict = order ? undefined : verdict();
    if (order) return { value: this.encode(order) };
    for (const [name, held] of progress.replay.signals)
      for (const signal of held.keys()) this.drop(name, signal);
    return undefined;
  }

  private drop(name: string, signal: number): void {
    this.progress.note('skipped', unheard({ name }));
    this.progress.log({ id: 'drop', signal });
  }

  private encode(value: unknown): string | undefined {
    return encode(value, '', '', this.progress.replay.codecs);
  }
}

/** Whether a task leads the saga on, and so has no place after a `cancel`. */
export function isCancellable(subject: Subject): boolean {
  if (subject.operation === 'close') return subject.outcome?.isSuccess === true;
  return subject.operation !== 'end' && !isHook(subject);
}
