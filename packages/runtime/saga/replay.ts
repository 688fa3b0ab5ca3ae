import type { Coroutine } from 'samu';
import type { Scope } from '../../../plugins/pipeline/index.js';
import type { Thrown } from '../../../plugins/rollback/index.js';
import {
  isSettled,
  type LogEntry,
  type Migration,
  type Outline,
  type Settled,
  type TaskId,
} from '../model/saga-state.js';
import { missingCodec, type Codecs } from '../model/codecs.js';
import { decode } from '../model/values.js';
import { walkSaga } from './stored-walk.js';
import { Fork, Logged, Task, type Part, type Values } from './tasks.js';
import { traitsOf, type StepClass } from './traits.js';

interface Strand {
  readonly coroutine: Coroutine;
  /** Of a lane, the fork that it belongs to. */
  readonly join: { readonly strand: Strand; left: number; thrown: Thrown } | undefined;
}

export interface HeldSignal {
  readonly at: number;
  readonly value?: string | undefined;
}

/**
 * Where a saga's walk stands after some entries of its log. It runs none of the user's code: the log tells what
 * that gave. The same entries in the same order lead to the same open tasks, on any worker.
 */
export class Replay {
  readonly root: Part;
  /** The scope of the saga's own steps. */
  readonly scope: Scope = new Map();
  readonly tasks = new Map<TaskId, Task>();
  /** The signals that no wait has taken yet, by name and then by number, oldest first. */
  readonly signals = new Map<string, Map<number, HeldSignal>>();
  outline: readonly Outline[] | undefined;
  isCancelled = false;
  /** How many pipelines unwind, or have done so and stay failed. */
  unwindings = 0;
  /** Whether it was cancelled before anything had failed. */
  wasCancelledFirst = false;
  /** Every scope and step so far, for a migration to reach. */
  readonly scopes = new Set([this.scope]);
  readonly parts: Part[] = [];
  private signalCount = 0;
  private readonly waiting = new Map<TaskId, Strand>();
  private readonly runnable: [Strand, value: unknown, thrown: Thrown][] = [];

  constructor(
    sagaClass: StepClass,
    attributes: Values,
    /** How many steps of its own the saga has. One that has closed keeps the number that it had. */
    readonly length: number,
    readonly isStep: boolean,
    readonly codecs: Codecs,
  ) {
    const traits = traitsOf(sagaClass);
    this.root = {
      path: '',
      stepClass: sagaClass,
      traits,
      source: undefined,
      attributes,
      ran: undefined,
      outcome: undefined,
      calls: undefined,
    };
    this.run({ coroutine: walkSaga(this), join: undefined }, undefined, undefined);
  }

  /** Tells whether the entry fits the walk. It throws if a value in it needs a codec that is not there. */
  apply(entry: LogEntry): boolean {
    const { value, attributes, late } = entry as Partial<Settled>;
    const { codecs } = this;
    const missing =
      codecs.missingFor(value) ?? codecs.missingFor(attributes) ?? codecs.missingFor(late?.result);
    if (missing !== undefined) throw missingCodec(missing);
    if (isSettled(entry)) return this.settle(entry);
    if (entry.id === 'plan') this.replan(entry.outline, entry);
    else if (entry.id === 'drop') this.dropSignal(entry.signal);
    else if (entry.id === 'signal') {
      const held = this.signals.get(entry.name) ?? new Map<number, HeldSignal>();
      this.signals.set(entry.name, held.set(this.signalCount++, entry));
    } else {
      this.wasCancelledFirst = this.unwindings === 0;
      this.isCancelled = true;
    }
    return true;
  }

  decode(text: string | undefined): unknown {
    return decode(text, this.codecs);
  }

  private settle(entry: Settled): boolean {
    const [task, strand] = [this.tasks.get(entry.id), this.waiting.get(entry.id)];
    if (!task || !strand) return false;
    this.tasks.delete(entry.id);
    this.waiting.delete(entry.id);
    if (entry.signal !== undefined) this.dropSignal(entry.signal);
    let [value, thrown]: [unknown, Thrown] = [undefined, undefined];
    try {
      value = task.read(entry);
    } catch (error) {
      // Anything else is this worker's own trouble, and must not change the saga's course.
      if (!(error instanceof Logged)) throw error;
      thrown = error;
    }
    this.run(strand, value, thrown);
    return true;
  }

  /** A value changes in each scope that has it from the saga's own. A step that has run keeps what it had, and gains what is new. */
  private replan(outline: readonly Outline[], { value, attributes }: Migration): void {
    this.outline = outline;
    if (attributes !== undefined) this.root.attributes = this.decode(attributes) as Values;
    for (const [name, changed] of Object.entries((this.decode(value) ?? {}) as Values)) {
      const [before, isNew] = [this.scope.get(name), !this.scope.has(name)];
      for (const scope of this.scopes) {
        if (!Object.is(scope.get(name), before)) continue;
        if (changed === undefined) scope.delete(name);
        else scope.set(name, changed);
      }
      for (const { attributes: given, traits } of isNew ? this.parts : [])
        if (given && traits.declared.some((each) => each.name === name)) given[name] ??= changed;
    }
  }

  private dropSignal(number: number): void {
    for (const [name, held] of this.signals)
      if (held.delete(number) && held.size === 0) this.signals.delete(name);
  }

  /** Runs strands until each waits for a task. A queue stands in for recursion, which a long walk would take too deep. */
  private run(...first: Replay['runnable'][number]): void {
    const { runnable } = this;
    runnable.push(first);
    for (const [strand, value, thrown] of runnable) this.resume(strand, value, thrown);
    runnable.length = 0;
  }

  private resume(strand: Strand, value: unknown, thrown: Thrown): void {
    const { coroutine, join } = strand;
    let turn: IteratorResult<unknown>;
    try {
      turn = thrown ? coroutine.throw(thrown.error) : coroutine.next(value);
      while (!turn.done && !(turn.value instanceof Task || turn.value instanceof Fork))
        turn = coroutine.next(turn.value);
    } catch (error) {
      if (!join) throw error;
      join.thrown = { error };
      turn = { done: true, value: undefined };
    }
    if (turn.value instanceof Task) {
      this.tasks.set(turn.value.id, turn.value as Task);
      this.waiting.set(turn.value.id, strand);
    } else if (turn.value instanceof Fork) {
      const { lanes } = turn.value;
      const fork = { strand, left: lanes.length, thrown: undefined };
      if (lanes.length === 0) this.runnable.push([strand, undefined, undefined]);
      for (const lane of lanes) this.runnable.push([{ coroutine: lane, join: fork }, undefined, undefined]);
    } else if (join && --join.left === 0) this.runnable.push([join.strand, undefined, join.thrown]);
  }
}
