// Every change to a command is decided here, by a pure function: no store, no clock, no code of the user's.
import type { ChildBatch } from './child-batch.js';
import {
  BLANK,
  type CommandSpec,
  type CommandRecord,
  type EndState,
  type Entry,
  type Message,
} from './record.js';

const HISTORY_LENGTH = 100;

/** What a step that did not throw asks for. Values are encoded. */
export interface StepResult {
  /** The record's fields after admission or migration, and its new `data`. */
  readonly values?: Partial<Pick<CommandRecord, 'version' | 'attributes' | 'data' | 'isAdmitted' | 'state'>>;
  /** The data as a migration in this step left it. */
  readonly migratedData?: string | undefined;
  readonly marked?: Mark | undefined;
  readonly ending?: Ending | undefined;
  readonly batch?: ChildBatch | undefined;
}

type Mark = Pick<CommandRecord, 'state' | 'next'>;

export interface Ending {
  readonly state: EndState;
  readonly status?: string | undefined;
  readonly result?: string | undefined;
  readonly error?: string | undefined;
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
  | { readonly type: 'revivedChild' }
  | { readonly type: 'beganApart' }
  | { readonly type: 'deferred' }
  | { readonly type: 'interrupted' }
  | { readonly type: 'crashedForGood'; readonly error: string | undefined }
  | { readonly type: 'skipped'; readonly why: string }
  | { readonly type: 'cancelled'; readonly byAncestor: boolean }
  | { readonly type: 'retried'; readonly isDetached: boolean };

export interface Decision {
  readonly record: CommandRecord;
  /** How many messages leave the inbox. */
  readonly consumed: number;
  /** The children to create. */
  readonly batch: ChildBatch | undefined;
}

/** A record that `decide` is changing. It is always a copy, made once, because records have many fields. */
type Draft = { -readonly [Field in keyof CommandRecord]: CommandRecord[Field] };

export function create(spec: CommandSpec, now: number, more?: Partial<CommandRecord>): CommandRecord {
  return Object.assign({ ...BLANK }, spec, { createdAt: now }, more);
}

export function decide(before: CommandRecord, event: Event, now: number): Decision {
  const record: Draft = { ...before };
  const batch = event.type === 'stepped' ? step(record, event.message, event.result, now) : undefined;
  if (event.type !== 'stepped') apply(record, event, now);
  return { record, consumed: record.messages - before.messages, batch };
}

function step(
  record: Draft,
  message: Message | undefined,
  result: StepResult,
  now: number,
): ChildBatch | undefined {
  const { values, marked, ending } = result;
  const fails = ending?.state === 'failed';
  const batch = fails ? undefined : result.batch;
  // A child's message that fails its parent stays in the inbox, where `retry` finds it again.
  const isRepeatable = fails && (!message || message.type === 'child');
  if (isRepeatable) record.dataBefore = [result.migratedData ?? record.data ?? null];
  Object.assign(record, values);
  forgetAttempts(record);
  record.children += batch?.count ?? 0;

  if (!message) {
    record.steps++;
    record.next = fails ? 'now' : 'never';
  } else if (!isRepeatable) consume(record, message, now);
  if (ending) end(record, ending, now);
  else if (marked) mark(record, marked, !message, now);
  return batch;
}

function consume(record: Draft, message: Message, now: number): void {
  record.messages++;
  if (message.type === 'child') record.heard++;
  else if (message.type === 'signal') note(record, 'signalled', now, message.name);
  else if (message.type === 'revived') record.revivals--;
  else if (message.type === 'resume' && record.next === 'never')
    Object.assign(record, { next: 'now', streak: BLANK.streak });
}

function mark(record: Draft, marked: Mark, isByState: boolean, now: number): void {
  // A time in the past is now, so a loop on one is seen as a loop.
  const next = typeof marked.next === 'number' && marked.next <= now ? 'now' : marked.next;
  record.streak = isByState && next === 'now' ? [...new Set([...record.streak, record.state])] : BLANK.streak;
  record.state = marked.state;
  record.next = next;
  record.steps++;
  note(record, 'marked', now, typeof next === 'number' ? `until ${new Date(next).toISOString()}` : undefined);
}

function end(record: Draft, { state, status, result, error }: Ending, now: number): void {
  forgetAttempts(record);
  record.failedIn = state === 'complete' ? undefined : record.state;
  record.isCancelling = state !== 'complete' && record.children > 0;
  record.state = state;
  record.status = status;
  record.result = result;
  record.error = error;
  note(record, 'ended', now);
}

function apply(record: Draft, event: Exclude<Event, { type: 'stepped' }>, now: number): void {
  switch (event.type) {
    case 'threw':
      recordThrow(record, event.message, event.fault, now);
      break;
    case 'revivedChild':
      record.messages++;
      break;
    case 'beganApart':
      record.isSuspect = true;
      record.crashes++;
      note(record, 'crashed', now, 'A worker was lost while it held this command.');
      break;
    case 'deferred':
      record.isSuspect = true;
      record.notBefore = now + 250;
      break;
    case 'interrupted':
      record.crashes = Math.max(0, record.crashes - 1);
      break;
    case 'crashedForGood':
      end(record, { state: 'failed', status: 'error', error: event.error }, now);
      break;
    case 'skipped':
      if (record.skips === 0) note(record, 'skipped', now, event.why);
      record.notBefore = now + Math.min(50 * 2 ** record.skips++, 30_000);
      break;
    case 'cancelled':
      end(record, { state: 'cancelled' }, now);
      // The ancestor's own chore covers the whole tree below it.
      if (event.byAncestor) record.isCancelling = false;
      break;
    case 'retried':
      retry(record, event.isDetached, now);
  }
}

function recordThrow(
  record: Draft,
  message: Message | undefined,
  { error, summary, delay }: Fault,
  now: number,
): void {
  const failures = record.failures + 1;
  forgetAttempts(record);
  note(record, 'threw', now, summary);
  if (delay === undefined) end(record, { state: 'failed', status: 'error', error }, now);
  else
    Object.assign(record, {
      failures,
      retrying: message ? 'message' : 'state',
      notBefore: Math.ceil(now + delay),
    });
}

function retry(record: Draft, isDetached: boolean, now: number): void {
  if (record.children > 0 && !record.owesRevival) {
    record.owesRevival = true;
    record.revivals++;
  }
  record.state = record.failedIn ?? 'start';
  if (record.dataBefore) record.data = record.dataBefore[0] ?? undefined;
  record.status = record.error = record.failedIn = record.dataBefore = undefined;
  record.isDetached = isDetached;
  note(record, 'retried', now);
}

function forgetAttempts(record: Draft): void {
  record.failures = record.notBefore = record.crashes = record.skips = 0;
  record.retrying = undefined;
  record.isSuspect = false;
}

function note(record: Draft, event: Entry['event'], at: number, detail?: string): void {
  const { state, history } = record;
  const entry =
    detail === undefined ? { at, event, state } : { at, event, state, detail: detail.slice(0, 500) };
  record.history = [...history.slice(1 - HISTORY_LENGTH), entry];
}
