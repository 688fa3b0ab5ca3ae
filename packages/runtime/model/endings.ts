// The part of `decide` by which a command ends, cleans up, and is taken up again.
import { dropDoubt, note, type Draft } from './draft.js';
import { toEndEntry, withEntry } from './history.js';
import { isPatient, type StoredEnding } from './record.js';
import { NEW_SAGA, type Order } from './saga-state.js';

export interface Cancellation {
  readonly byAncestor: boolean;
  /** The ancestor that is to be told when a patient command has ended, since its parent will not hear of that. */
  readonly orphanOf?: string | undefined;
  /** Whether to end at once, with no wait for a running step, no unwinding and no cleanup. */
  readonly isForced: boolean;
}

export function cleansUpNext({ spec, cleanup }: Draft): boolean {
  return spec.cleanup !== undefined && !cleanup;
}

/** Ends a command, or first leads it to its cleanup. */
export function conclude(record: Draft, ending: StoredEnding): void {
  const { cleanup } = record;
  if (ending.state !== 'complete' && cleansUpNext(record)) return beginCleanup(record, ending);
  if (ending.state !== 'complete' || !cleanup) return end(record, ending);
  // The children of a cleanup go on, as those of any command that completes do.
  end(record, ending);
  record.ending = { ...cleanup.cause, at: ending.at };
  record.cleanup = { ...cleanup, isDone: true };
}

export function end(record: Draft, ending: StoredEnding): void {
  record.ending = ending;
  record.attempts = record.skips = record.hold = record.place = undefined;
  if (ending.state === 'complete') record.undone = undefined;
  else if (record.children?.count) record.children = { ...record.children, isCancelling: true };
}

function beginCleanup(record: Draft, { state, status, error, at }: StoredEnding): void {
  const { position, children, spec } = record;
  const steps = position.steps + 1;
  record.cleanup = { cause: { state, status, error }, from: position.state, steps };
  record.position = {
    ...position,
    state: spec.cleanup as string,
    next: 'children',
    steps,
    streak: undefined,
  };
  record.attempts = record.skips = record.hold = record.undone = record.revival = record.place = undefined;
  if (children?.count) record.children = { ...children, isCancelling: true };
  giveUpChildren(record);
  note(record, 'marked', at, `to clean up, and then end as '${state}'`);
}

export function cancel(record: Draft, { byAncestor, orphanOf, isForced }: Cancellation, now: number): void {
  if (!isForced && isPatient(record) && !record.ending)
    return cancelPatiently(record, orphanOf ?? (byAncestor ? 'ancestor' : 'caller'), now);
  if (!isForced && record.cleanup?.isDone) return;
  if (!record.ending) end(record, { state: 'cancelled', at: now });
  // An ancestor's own follow-up covers the whole tree below it.
  if (record.children?.count)
    record.children = {
      ...record.children,
      isCancelling: !byAncestor,
      isForced: isForced || record.children.isForced,
    };
}

function cancelPatiently(record: Draft, by: string, now: number): void {
  const { position, saga } = record;
  if (record.cleanup) return;
  record.cancelledBy ??= by;
  if (!saga && !record.hold) return conclude(record, { state: 'cancelled', at: now });
  if (!saga) return;
  record.position = { ...position, state: 'unwinding', next: 'now' };
  giveUpChildren(record);
  note(record, 'marked', now, 'It was cancelled.');
}

export function retry(record: Draft, isDetached: boolean, now: number): void {
  const { ending, saga } = record;
  reopen(record);
  dropDoubt(record);
  record.isDetached = isDetached;
  if (saga) retrySaga(record, saga);
  else if (record.cleanup?.isDone) beginAgain(record);
  else {
    const { children, revival, position } = record;
    if (children?.count && !revival?.owesMark)
      record.revival = { marks: (revival?.marks ?? 0) + 1, owesMark: true };
    if (ending?.dataBefore) record.position = { ...position, data: ending.dataBefore[0] ?? undefined };
  }
  note(record, 'retried', now);
}

/** Has a saga that has ended go on, or a state machine go on with a cleanup that failed. */
export function order(record: Draft, given: Order, now: number): void {
  if (!record.cleanup) return orderSaga(record, given);
  record.cleanup = { ...record.cleanup, tag: given.tag };
  retry(record, false, now);
}

function orderSaga(record: Draft, given: Order): void {
  reopen(record);
  const state = given.type === 'ensure' ? 'running' : 'unwinding';
  record.saga = { ...NEW_SAGA, ...record.saga, order: given, aftermath: undefined };
  record.position = { ...record.position, state, next: 'now' };
}

function reopen(record: Draft): void {
  if (record.ending) record.history = withEntry(record.history, toEndEntry(record.ending));
  if (record.children?.isForced) record.children = { ...record.children, isForced: undefined };
  record.ending = record.cancelledBy = undefined;
}

function retrySaga(
  record: Draft,
  { aftermath, round, pages, hasAttributesRow }: NonNullable<Draft['saga']>,
): void {
  if (aftermath?.cause) return orderSaga(record, { type: 'retry' });
  // After a forced end nothing was undone, so it goes on from where it was.
  if (!aftermath) return void (record.position = { ...record.position, next: 'now' });
  record.saga = { ...NEW_SAGA, round: round + 1, first: pages, pages, hasAttributesRow };
  record.spec = { ...record.spec, plan: '' };
  beginAgain(record);
}

/** What it had done is undone, so going on from the step that failed would leave that out. */
function beginAgain(record: Draft): void {
  const { position } = record;
  record.position = { state: 'start', next: 'now', steps: position.steps + 1, messages: position.messages };
  record.cleanup = undefined;
  giveUpChildren(record);
}

/** Their work is being undone or done anew, so none of them may go on with it. */
export function giveUpChildren(record: Draft): void {
  if (record.children) record.children = { ...record.children, former: record.children.count };
}
