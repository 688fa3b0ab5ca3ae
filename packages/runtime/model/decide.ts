// Every change to a command is decided here, by a pure function: no store, no clock, no code of the user's.
import {
  BLANK,
  isEnded,
  type Birth,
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
  readonly marked?: Pick<CommandRecord, 'state' | 'next'> | undefined;
  readonly ending?: Ending | undefined;
  readonly births?: readonly Birth[];
}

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
  | { readonly type: 'interrupted' }
  | { readonly type: 'crashedForGood'; readonly error: string | undefined }
  | { readonly type: 'skipped'; readonly why: string }
  | { readonly type: 'cancelled'; readonly byAncestor: boolean }
  | { readonly type: 'retried'; readonly isDetached: boolean };

export interface Decision {
  readonly record: CommandRecord;
  /** How many messages leave the inbox. */
  readonly consumed: number;
  readonly births: readonly Birth[];
}

export function create(birth: Birth, now: number, more?: Partial<CommandRecord>): CommandRecord {
  return { ...BLANK, ...birth, createdAt: now, ...more };
}

export function decide(record: CommandRecord, event: Event, now: number): Decision {
  if (event.type === 'stepped') return afterStep(record, event.message, event.result, now);
  if (event.type === 'revivedChild')
    return { record: { ...record, messages: record.messages + 1 }, consumed: 1, births: [] };
  return { record: afterEvent(record, event, now), consumed: 0, births: [] };
}

const FRESH = { failures: 0, retrying: undefined, notBefore: 0, isSuspect: false, crashes: 0, skips: 0 };

function afterStep(
  before: CommandRecord,
  message: Message | undefined,
  result: StepResult,
  now: number,
): Decision {
  const { values, marked, ending } = result;
  const fails = ending?.state === 'failed';
  // A child's failure that fails its parent stays in the inbox, where `retry` finds whom to revive.
  const consumes =
    message !== undefined && !(fails && message.type === 'child' && message.state !== 'complete');
  const births = fails ? [] : (result.births ?? []);

  let record: CommandRecord = { ...before, ...FRESH, ...values, children: before.children + births.length };
  if (consumes) record = consume(record, message, now);
  if (!message) record = { ...record, steps: record.steps + 1, next: fails ? 'now' : 'never' };
  if (ending) record = end(record, ending, now);
  else if (marked)
    record = mark(record, marked, message ? [] : [...new Set([...before.streak, before.state])], now);
  return { record, consumed: Number(consumes), births };
}

function consume(before: CommandRecord, message: Message, now: number): CommandRecord {
  const record = { ...before, messages: before.messages + 1 };
  switch (message.type) {
    case 'child':
      return { ...record, heard: record.heard + 1 };
    case 'signal':
      return note(record, 'signalled', now, message.name);
    case 'resume':
      return record.next === 'never' ? { ...record, next: 'now', streak: BLANK.streak } : record;
    case 'revived':
      return { ...record, revivals: record.revivals - 1 };
  }
}

function mark(
  record: CommandRecord,
  marked: NonNullable<StepResult['marked']>,
  streak: string[],
  now: number,
): CommandRecord {
  const moved = {
    ...record,
    ...marked,
    steps: record.steps + 1,
    streak: marked.next === 'now' ? streak : BLANK.streak,
  };
  return note(
    moved,
    'marked',
    now,
    typeof marked.next === 'number' ? `until ${new Date(marked.next).toISOString()}` : undefined,
  );
}

function end(record: CommandRecord, { state, status, result, error }: Ending, now: number): CommandRecord {
  const isCancelling = state !== 'complete' && record.children > 0;
  return note(
    {
      ...record,
      ...FRESH,
      state,
      status,
      result,
      error,
      isCancelling,
      failedIn: state === 'complete' ? undefined : record.state,
    },
    'ended',
    now,
  );
}

function afterEvent(
  record: CommandRecord,
  event: Exclude<Event, { type: 'stepped' | 'revivedChild' }>,
  now: number,
): CommandRecord {
  switch (event.type) {
    case 'threw': {
      const { error, summary, delay } = event.fault;
      const noted = note({ ...record, ...FRESH, failures: record.failures + 1 }, 'threw', now, summary);
      if (delay === undefined) return end(noted, { state: 'failed', status: 'error', error }, now);
      return { ...noted, retrying: event.message ? 'message' : 'state', notBefore: Math.ceil(now + delay) };
    }
    case 'beganApart': {
      const apart = { ...record, isSuspect: true, crashes: record.crashes + 1 };
      return note(apart, 'crashed', now, 'A worker was lost while it held this command.');
    }
    case 'interrupted':
      return { ...record, crashes: Math.max(0, record.crashes - 1) };
    case 'crashedForGood':
      return end(record, { state: 'failed', status: 'error', error: event.error }, now);
    case 'skipped': {
      const skipped = {
        ...record,
        skips: record.skips + 1,
        notBefore: now + Math.min(50 * 2 ** record.skips, 30_000),
      };
      return record.skips > 0 ? skipped : note(skipped, 'skipped', now, event.why);
    }
    case 'cancelled': {
      if (isEnded(record.state)) return record;
      const cancelled = end(record, { state: 'cancelled' }, now);
      // The ancestor's own chore covers the whole tree below it.
      return event.byAncestor ? { ...cancelled, isCancelling: record.isCancelling } : cancelled;
    }
    case 'retried':
      return retry(record, event.isDetached, now);
  }
}

function retry(record: CommandRecord, isDetached: boolean, now: number): CommandRecord {
  const owesRevival = record.children > record.heard;
  const revivals = record.revivals + Number(owesRevival && !record.owesRevival);
  const state = record.failedIn ?? 'start';
  const alive = { ...record, state, status: undefined, error: undefined, failedIn: undefined };
  return note({ ...alive, isDetached, owesRevival, revivals }, 'retried', now);
}

function note(record: CommandRecord, event: Entry['event'], at: number, detail?: string): CommandRecord {
  const entry = {
    at,
    event,
    state: record.state,
    ...(detail !== undefined && { detail: detail.slice(0, 500) }),
  };
  return { ...record, history: [...record.history.slice(1 - HISTORY_LENGTH), entry] };
}
