import { consume, createChildren, together, toSideRow, type Command } from '../model/changes.js';
import type { SagaMove } from '../model/decide.js';
import { sagaRowId } from '../model/ids.js';
import type { Message } from '../model/message.js';
import type { CommandRecord, CommandSpec, Entry, NewCommand } from '../model/record.js';
import {
  isSettled,
  NEW_SAGA,
  type LogEntry,
  type OpenTask,
  type Order,
  type SagaState,
  type TaskId,
} from '../model/saga-state.js';
import type { Change } from '../store/contract.js';
import { BATCH_BYTES } from '../store/limits.js';
import type { Replay } from './replay.js';
import { isWait, type Result, type Task, type Verdict } from './tasks.js';

/** Each commit writes the tail again, so one that is longer than this becomes a page. */
const PAGE_CHARS = 4000;
/** Attributes that are longer than this move to a row of their own, for the same reason. */
const ATTRIBUTES_CHARS = 2000;
const MOST_ROWS = 250;

/** A saga as one turn has moved it, and what of that is yet to be committed. */
export class Progress {
  spec: CommandSpec;
  order: Order | undefined;
  verdict: Verdict | undefined;
  /** Whether there is anything to commit. */
  isChanged = false;
  hasSurvived = false;
  /** The size of the rows that this turn has added. */
  rowChars = 0;
  readonly open: Map<TaskId, OpenTask>;
  readonly messages: Message[] = [];
  private readonly stored: SagaState;
  private readonly createdAt: number;
  private storedChildren: number;
  private pages: number;
  private tail: LogEntry[];
  private tailChars: number;
  private hasAttributesRow: boolean | undefined;
  private entries = 0;
  private chars = 0;
  private readonly rows: [id: string, body: string][] = [];
  private readonly children: NewCommand[] = [];
  private readonly notes: Pick<Entry, 'event' | 'detail'>[] = [];

  constructor(
    private readonly id: string,
    { spec, createdAt, saga = NEW_SAGA, children }: CommandRecord,
    readonly replay: Replay,
    readonly now: () => number,
  ) {
    this.spec = spec;
    this.stored = saga;
    this.createdAt = createdAt;
    ({ order: this.order, pages: this.pages, hasAttributesRow: this.hasAttributesRow } = saga);
    this.tail = [...saga.tail];
    this.tailChars = saga.tail.reduce((sum, entry) => sum + charsOf(entry), 0);
    this.open = new Map(saga.open.map((open) => [open.id, { ...open }]));
    this.storedChildren = children?.count ?? 0;
  }

  /** Whether the next commit is as large as one should be. */
  get isFull(): boolean {
    return this.rows.length + this.children.length >= MOST_ROWS || this.chars >= BATCH_BYTES;
  }

  get hasChildren(): boolean {
    return this.storedChildren + this.children.length > 0;
  }

  /** Whether the log or the children have gained anything that is not stored. */
  get isAhead(): boolean {
    return this.entries + this.children.length > 0;
  }

  openOf({ id }: Task): OpenTask {
    let open = this.open.get(id);
    if (!open) this.open.set(id, (open = { id, since: this.now(), isRunning: undefined }));
    return open;
  }

  log(entry: LogEntry): void {
    this.replay.apply(entry);
    this.tail.push(entry);
    this.tailChars += charsOf(entry);
    this.entries++;
    this.isChanged = true;
    if (this.tailChars < PAGE_CHARS) return;
    this.addRow(this.pages++, JSON.stringify(this.tail));
    this.tail = [];
    this.tailChars = 0;
  }

  settle(task: Task, result: Result): void {
    const { since, failures, defaults, hooks, child } = this.openOf(task);
    const now = this.now();
    this.open.delete(task.id);
    const entry = {
      id: task.id,
      at: now - this.createdAt,
      took: now > since ? now - since : undefined,
      failures,
      attributes: defaults,
      hooks,
      child,
    };
    this.log(Object.assign(entry, result));
  }

  note(event: Entry['event'], detail: string): void {
    this.notes.push({ event, detail });
    this.isChanged = true;
  }

  /** Gives the child's index. */
  addChild(child: NewCommand): number {
    this.chars += child.attributes?.length ?? 0;
    this.isChanged = true;
    return this.storedChildren + this.children.push(child) - 1;
  }

  /** Stores the attributes that a migration has changed, or moves large ones out of the record. */
  keepAttributes(text: string | undefined): void {
    this.hasAttributesRow ||= (text?.length ?? 0) > ATTRIBUTES_CHARS || undefined;
    // One change cannot write a row twice.
    if (this.rows[0]?.[0] === sagaRowId(this.id, 'a')) this.rows.shift();
    if (this.hasAttributesRow) this.addRow('a', text as string);
    this.spec = { ...this.spec, attributes: this.hasAttributesRow ? undefined : text };
  }

  /** @param hasReady Whether a task needs an attempt, in this turn or the next. */
  toMove(hasReady: boolean, starting: readonly TaskId[]): SagaMove {
    const { spec, pages, hasAttributesRow, order, verdict, entries, notes, hasSurvived } = this;
    const { round, first } = this.stored;
    const copies = new Map<TaskId, OpenTask>();
    let due = Infinity;
    for (const task of verdict ? [] : this.open.values()) {
      copies.set(task.id, { ...task });
      due = Math.min(due, task.notBefore ?? task.until ?? Infinity);
    }
    for (const id of starting) (copies.get(id) as OpenTask).isRunning = true;
    const [tail, open] = [this.tail.slice(), [...copies.values()]];
    return {
      spec,
      saga: { round, first, pages, tail, open, hasAttributesRow, order, aftermath: verdict?.aftermath },
      state: this.state,
      next: hasReady ? 'now' : due === Infinity ? 'never' : due,
      entries,
      messages: this.messages.length,
      children: this.children.length,
      notes,
      hasSurvived,
      ending: verdict?.ending,
    };
  }

  /** What goes into the commit besides the record, if anything does. */
  toChange(): ((next: Command) => Change) | undefined {
    const { rows, messages, children, storedChildren } = this;
    if (rows.length + messages.length + children.length === 0) return undefined;
    return (next) =>
      together(
        { expect: [], put: rows.map(([id, body]) => toSideRow(id, next.revision, body)) },
        ...(children.length > 0
          ? [createChildren(next, children, storedChildren, storedChildren, this.now())]
          : []),
        ...(messages.length > 0 ? [consume(this.id, messages)] : []),
      );
  }

  noteCommit(): void {
    this.storedChildren += this.children.length;
    this.rows.length = this.children.length = this.messages.length = this.notes.length = 0;
    this.entries = this.chars = 0;
    this.isChanged = false;
  }

  private get state(): string {
    const { unwindings, isCancelled, tasks } = this.replay;
    if (unwindings > 0 || isCancelled) return 'unwinding';
    for (const { subject } of tasks.values()) if (!isWait(subject)) return 'running';
    return 'waiting';
  }

  private addRow(page: number | 'a', body: string): void {
    this.rows.push([sagaRowId(this.id, page), body]);
    this.chars += body.length;
    this.rowChars += body.length;
  }
}

/** About the length of an entry's JSON. */
function charsOf(entry: LogEntry): number {
  if (!isSettled(entry)) return JSON.stringify(entry).length;
  return (
    40 +
    entry.id.length +
    (entry.value?.length ?? 0) +
    (entry.attributes?.length ?? 0) +
    (entry.late?.result?.length ?? 0)
  );
}
