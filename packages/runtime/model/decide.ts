// Every change to a command is decided here, by a pure function: no store, no clock, no code of the user's.
import type { ChildBatch } from './child-batch.js';
import { toEndEntry, unheard, withEntry } from './history.js';
import type { Message } from './message.js';
import type {
  Attempts,
  CommandRecord,
  CommandSpec,
  Ending,
  Entry,
  NewCommand,
  StoredEnding,
  StoredPosition,
} from './record.js';

const MOST_SKIPPERS = 8;

/** What a step that did not throw asks for. Values are encoded. */
export interface StepResult {
  /** What the step began with, where migration or admission changed that. */
  readonly prepared?: Pick<CommandRecord, 'spec' | 'position'> | undefined;
  /** Of a state machine, the data that the step left. */
  readonly data?: string | undefined;
  readonly marked?: Pick<StoredPosition, 'state' | 'next'> | undefined;
  readonly ending?: Ending | undefined;
  readonly children?: ChildBatch | undefined;
  /** Whether no method took the step's message. */
  readonly isUnhandled?: boolean | undefined;
}

/** What a step threw, and when to try again. With no `delay`, the command fails. */
export interface Fault {
  readonly error: string | undefined;
  readonly summary: string;
  readonly delay: number | undefined;
}

/** A step runs the state's method, or with a `message` takes that from the inbox. */
export type Event =
  | { readonly type: 'stepped'; readonly message: Message | undefined; readonly result: StepResult }
  | { readonly type: 'threw'; readonly message: Message | undefined; readonly fault: Fault }
  | { readonly type: 'interrupted' }
  | { readonly type: 'beganInQuarantine' }
  | { readonly type: 'awaitsQuarantine' }
  | { readonly type: 'givenUp'; readonly error: string | undefined }
  | { readonly type: 'skipped'; readonly why: string; readonly by: string }
  | { readonly type: 'cancelled'; readonly byAncestor: boolean }
  | { readonly type: 'retried'; readonly isDetached: boolean };

/** The copy of a record that `decide` changes. Its groups are shared with the original, and are only ever replaced. */
type Draft = Writable<{ [Group in keyof Required<CommandRecord>]: CommandRecord[Group] }>;

type Writable<T> = { -readonly [Key in keyof T]: T[Key] };

const NO_ATTEMPTS: Attempts = { failures: 0 };

/** Stored records come in many shapes, and V8 is many times slower to spread those than to fill a literal. */
function toDraft(record: CommandRecord): Draft {
  const { spec, createdAt, position, ending, attempts, children, revival, skips, undone, history } = record;
  const { isDetached, isPruning, extension } = record;
  return {
    spec,
    createdAt,
    position,
    ending,
    attempts,
    children,
    revival,
    skips,
    undone,
    history,
    isDetached,
    isPruning,
    extension,
  };
}

export function create(
  command: NewCommand,
  now: number,
  next: StoredPosition['next'] = 'now',
): CommandRecord {
  const { name, version, attributes, context, carried, queue, priority, isAdmitted, data } = command;
  const spec: CommandSpec = { name, version, attributes, context, carried, queue, priority, isAdmitted };
  return { spec, createdAt: now, position: { state: 'start', data, next, steps: 0, messages: 0 } };
}

export function decide(before: CommandRecord, event: Event, now: number): CommandRecord {
  const record = toDraft(before);
  const { attempts = NO_ATTEMPTS } = record;
  switch (event.type) {
    case 'stepped':
      step(record, event.message, event.result, now);
      break;
    case 'threw':
      recordThrow(record, event.message, event.fault, now);
      break;
    case 'interrupted':
      if (attempts.crashes) record.attempts = { ...attempts, crashes: attempts.crashes - 1 };
      break;
    case 'beganInQuarantine':
      record.attempts = { ...attempts, crashes: (attempts.crashes ?? 0) + 1 };
      note(record, 'crashed', now, 'A worker was lost while it held this command.');
      break;
    case 'awaitsQuarantine':
      record.attempts = { ...attempts, crashes: attempts.crashes ?? 0, notBefore: now + 250 };
      break;
    case 'givenUp':
      end(record, { state: 'failed', status: 'error', error: event.error, at: now });
      break;
    case 'skipped':
      skip(record, event.why, event.by, now);
      break;
    case 'cancelled':
      if (!record.ending) end(record, { state: 'cancelled', at: now });
      // An ancestor's own follow-up covers the whole tree below it.
      if (record.children?.count) record.children = { ...record.children, isCancelling: !event.byAncestor };
      break;
    case 'retried':
      retry(record, event.isDetached, now);
  }
  return record;
}

function step(record: Draft, message: Message | undefined, result: StepResult, now: number): void {
  const { prepared, marked, ending, children } = result;
  if (prepared) Object.assign(record, prepared);
  const { state, data, next, steps, messages, streak } = record.position;
  const position = { state, data: result.data ?? data, next, steps, messages, streak };
  const fails = ending?.state === 'failed';
  record.position = position;
  record.attempts = undefined;
  dropDoubt(record);
  // Workers that could not run the command as it was may be able to now.
  if (prepared || (marked && marked.state !== state)) record.skips = undefined;

  if (message?.type === 'signal')
    note(
      record,
      result.isUnhandled ? 'skipped' : 'signalled',
      now,
      result.isUnhandled ? unheard(message) : message.name,
    );
  // A message that fails its command stays in the inbox, where `retry` finds it again.
  const isByMessage = fails && message !== undefined && message.type !== 'damaged';
  if (!message) {
    position.steps++;
    position.next = fails ? 'now' : 'never';
  } else if (!isByMessage) consume(record, position, message);

  if (children?.count && !fails) {
    const { count = 0, heard = 0 } = record.children ?? {};
    record.children = { ...record.children, count: count + children.count, heard };
  }
  if (fails) end(record, { ...ending, at: now, dataBefore: [data ?? null], isByMessage });
  else if (ending)
    end(record, { state: ending.state, status: ending.status, result: ending.result, at: now });
  else if (marked) mark(record, marked, !message, now);
}

function consume(record: Draft, position: Writable<StoredPosition>, { type }: Message): void {
  const { children, revival } = record;
  position.messages++;
  if (type === 'resume' && position.next === 'never')
    Object.assign(position, { next: 'now', streak: undefined });
  if (type === 'child' && children) record.children = { ...children, heard: children.heard + 1 };
  if (type === 'revived')
    record.revival = revival && revival.marks > 1 ? { marks: revival.marks - 1 } : undefined;
}

function mark(
  record: Draft,
  marked: NonNullable<StepResult['marked']>,
  isByState: boolean,
  now: number,
): void {
  const { state, data, steps, messages, streak: before = [] } = record.position;
  // A time in the past is now, so a loop on one is seen as a loop.
  const next = typeof marked.next === 'number' && marked.next <= now ? 'now' : marked.next;
  const streak = isByState && next === 'now' ? [...new Set([...before, state])] : undefined;
  record.position = { state: marked.state, data, next, steps: steps + 1, messages, streak };
  note(record, 'marked', now, typeof next === 'number' ? `until ${new Date(next).toISOString()}` : undefined);
}

function end(record: Draft, ending: StoredEnding): void {
  record.ending = ending;
  record.attempts = record.skips = undefined;
  if (ending.state === 'complete') record.undone = undefined;
  else if (record.children?.count) record.children = { ...record.children, isCancelling: true };
}

function recordThrow(record: Draft, message: Message | undefined, fault: Fault, now: number): void {
  const { error, summary, delay } = fault;
  const failures = (record.attempts?.failures ?? 0) + 1;
  note(record, 'threw', now, summary);
  if (delay === undefined)
    end(record, { state: 'failed', status: 'error', error, at: now, isByMessage: !!message });
  else record.attempts = { failures, task: message ? 'message' : 'state', notBefore: Math.ceil(now + delay) };
}

/** A store with queues offers the command to that kind of worker no more. With any other, it has to wait a while. */
function skip(record: Draft, why: string, worker: string, now: number): void {
  const { by = [], repeats = 0 } = record.skips ?? {};
  if (by.includes(worker)) {
    record.skips = { by, repeats: repeats + 1 };
    record.attempts = {
      failures: 0,
      ...record.attempts,
      notBefore: now + Math.min(50 * 2 ** repeats, 30_000),
    };
    return;
  }
  if (by.length === 0) note(record, 'skipped', now, why);
  record.skips = { by: [...by.slice(1 - MOST_SKIPPERS), worker], repeats };
}

function retry(record: Draft, isDetached: boolean, now: number): void {
  const { ending, children, revival, position } = record;
  if (children?.count && !revival?.owesMark)
    record.revival = { marks: (revival?.marks ?? 0) + 1, owesMark: true };
  if (ending?.dataBefore) record.position = { ...position, data: ending.dataBefore[0] ?? undefined };
  if (ending) record.history = withEntry(record.history, toEndEntry(ending));
  record.ending = undefined;
  dropDoubt(record);
  record.isDetached = isDetached;
  note(record, 'retried', now);
}

function dropDoubt(record: Draft): void {
  if (record.undone?.isInDoubt) record.undone = { ...record.undone, isInDoubt: false };
}

function note(record: Draft, event: Entry['event'], at: number, detail?: string): void {
  const { state } = record.position;
  const entry =
    detail === undefined ? { at, event, state } : { at, event, state, detail: detail.slice(0, 500) };
  record.history = withEntry(record.history, entry);
}
