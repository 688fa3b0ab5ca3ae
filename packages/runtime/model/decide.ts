// Every change to a command is decided here, by a pure function: no store, no clock, no code of the user's.
import type { ChildBatch } from './child-batch.js';
import { dropDoubt, note, toDraft, type Draft, type Writable } from './draft.js';
import {
  cancel,
  cleansUpNext,
  conclude,
  end,
  giveUpChildren,
  order,
  retry,
  type Cancellation,
} from './endings.js';
import { unheard } from './history.js';
import type { Message } from './message.js';
import { isWorthShedding, type Attempts, type CommandRecord, type CommandSpec } from './record.js';
import type { Ending, Entry, NewCommand, Place, StoredPosition } from './record.js';
import type { Order, SagaState } from './saga-state.js';
import { nextTask } from './schedule.js';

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
  /** Whether the children of earlier steps that have ended are to be deleted. */
  readonly sheds?: boolean | undefined;
  /** Whether no method took the step's message. */
  readonly isUnhandled?: boolean | undefined;
  /** Whether a schema or gate failed it, so that there is nothing to clean up. */
  readonly isRefused?: true | undefined;
}

/** What a step threw, and when to try again. With no `delay`, the command fails. */
export interface Fault {
  readonly error: string | undefined;
  readonly summary: string;
  readonly delay: number | undefined;
  /** Whether this attempt or an earlier one may have had its effect all the same. */
  readonly isInDoubt?: boolean | undefined;
  readonly late?: Ending['late'];
}

/** Where a saga has got to since its last commit. */
export interface SagaMove extends Pick<StoredPosition, 'state' | 'next'> {
  readonly spec: CommandSpec;
  readonly saga: SagaState;
  /** How many entries its log has gained, messages it has consumed, and children it has started. */
  readonly entries: number;
  readonly messages: number;
  readonly children: number;
  readonly notes: readonly Pick<Entry, 'event' | 'detail'>[];
  /** Whether the user's code has come to an end without killing its worker, or there is none to run. */
  readonly hasSurvived: boolean;
  readonly ending: Ending | undefined;
}

/** A step runs the state's method, or with a `message` takes that from the inbox. */
export type Event =
  | { readonly type: 'stepped'; readonly message: Message | undefined; readonly result: StepResult }
  | { readonly type: 'threw'; readonly message: Message | undefined; readonly fault: Fault }
  /** With a `place`, it is held back until that is granted. */
  | { readonly type: 'interrupted'; readonly place?: Place }
  | { readonly type: 'beganInQuarantine' }
  | { readonly type: 'awaitsQuarantine' }
  | { readonly type: 'givenUp'; readonly error: string | undefined }
  | { readonly type: 'skipped'; readonly why: string; readonly by: string }
  | ({ readonly type: 'cancelled' } & Cancellation)
  | { readonly type: 'moved'; readonly move: SagaMove }
  | { readonly type: 'ordered'; readonly order: Order }
  | { readonly type: 'retried'; readonly isDetached: boolean };

const NO_ATTEMPTS: Attempts = { failures: 0 };

export function create(
  command: NewCommand,
  now: number,
  next: StoredPosition['next'] = 'now',
): CommandRecord {
  const { name, version, attributes, context, carried, queue, priority, isAdmitted, data } = command;
  const { plan, cleanup, isStep, isOfCleanup } = command;
  const spec: CommandSpec = {
    name,
    version,
    attributes,
    context,
    carried,
    queue,
    priority,
    isAdmitted,
    plan,
    cleanup,
    isStep,
    isOfCleanup,
  };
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
      if (record.hold) record.hold = {};
      record.place = event.place;
      break;
    case 'beganInQuarantine':
      record.attempts = { ...attempts, crashes: (attempts.crashes ?? 0) + 1 };
      note(record, 'crashed', now, 'A worker was lost while it held this command.');
      break;
    case 'awaitsQuarantine':
      record.attempts = { ...attempts, crashes: attempts.crashes ?? 0, notBefore: now + 250 };
      break;
    case 'givenUp':
      conclude(record, { state: 'failed', status: 'error', error: event.error, at: now });
      break;
    case 'skipped':
      skip(record, event.why, event.by, now);
      break;
    case 'cancelled':
      cancel(record, event, now);
      break;
    case 'moved':
      move(record, event.move, now);
      break;
    case 'ordered':
      order(record, event.order, now);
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
  record.attempts = record.hold = undefined;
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
  const isByMessage = fails && message !== undefined && message.type !== 'damaged' && !cleansUpNext(record);
  if (!message) {
    position.steps++;
    position.next = fails ? 'now' : 'never';
  } else if (!isByMessage) consume(record, position, message);

  // A message that runs no code leaves the place to the step that it was granted for.
  if (record.place && !(result.isUnhandled && nextTask(record, undefined, now))) record.place = undefined;
  if (result.sheds && record.children && !fails && isWorthShedding(record.children))
    record.children = { ...record.children, shedding: record.children.count };
  if (children?.count && !fails) {
    const { count = 0, heard = 0 } = record.children ?? {};
    record.children = { ...record.children, count: count + children.count, heard };
  }
  if (fails)
    (result.isRefused ? end : conclude)(record, {
      ...ending,
      at: now,
      dataBefore: [data ?? null],
      isByMessage,
      isRefused: result.isRefused,
    });
  else if (ending)
    conclude(record, { state: ending.state, status: ending.status, result: ending.result, at: now });
  else if (marked) mark(record, marked, !message, now);
}

function move(record: Draft, moved: SagaMove, now: number): void {
  const { position, children, attempts } = record;
  const { state, next, ending } = moved;
  const [steps, messages] = [position.steps + moved.entries, position.messages + moved.messages];
  if (moved.spec.plan !== record.spec.plan) record.skips = undefined;
  record.spec = moved.spec;
  record.saga = moved.saga;
  record.hold = undefined;
  record.attempts =
    moved.hasSurvived || attempts?.crashes === undefined
      ? undefined
      : { failures: 0, crashes: attempts.crashes };
  if (state === 'unwinding') giveUpChildren(record);
  if (moved.children > 0)
    record.children = { ...record.children, heard: 0, count: (children?.count ?? 0) + moved.children };
  for (const { event, detail } of moved.notes) note(record, event, now, detail);
  record.position = { state, next, steps, messages };
  if (state === 'unwinding' && position.state !== state) note(record, 'marked', now);
  if (ending) end(record, { ...ending, at: now });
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

function recordThrow(record: Draft, message: Message | undefined, fault: Fault, now: number): void {
  const { error, summary, delay, isInDoubt, late } = fault;
  record.hold = record.hold && isInDoubt ? {} : undefined;
  record.place = undefined;
  const failures = (record.attempts?.failures ?? 0) + 1;
  note(record, 'threw', now, summary);
  if (delay === undefined)
    conclude(record, { state: 'failed', status: 'error', error, at: now, isByMessage: !!message, late });
  else record.attempts = { failures, task: message ? 'message' : 'state', notBefore: Math.ceil(now + delay) };
}

/** A store with queues offers the command to that kind of worker no more. With any other, it has to wait a while. */
function skip(record: Draft, why: string, worker: string, now: number): void {
  const { by = [], repeats = 0 } = record.skips ?? {};
  if (record.hold) record.hold = { losses: record.hold.losses };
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
