// What callers do to a command from outside, with or without a worker.
import { ServiceFailedError, UsageError } from 'samu';
import { admit } from '../core/admission.js';
import type { StoredRow } from './backend/contract.js';
import { NO_PROGRESS } from './backend/progress.js';
import { toBirth, type Known } from './catalog.js';
import { checkOptions, CommandStateError, invalid } from './errors.js';
import { toCommand, type Ledger } from './ledger.js';
import { post, toRow, type Command } from './model/changes.js';
import { create, decide } from './model/decide.js';
import { ancestorsOf, fromLabel, hashedId, randomId } from './model/ids.js';
import { BLANK, isEnded, parseRecord, type Message } from './model/record.js';
import { hasChores } from './model/schedule.js';
import { encode } from './model/values.js';
import { doChores } from './work/chores.js';
import { Holder, LeaseLost } from './work/holder.js';

/** How long workers leave a cancelled tree to the caller, before they take its chores over. */
const CANCEL_LEASE = 5000;

export interface StartOptions {
  /** While a command of this class has this key, starting it again gives that command. */
  readonly key?: string | undefined;
  /** Milliseconds, or a time, before which the first step does not run. */
  readonly after?: number | Date | undefined;
}

export async function start(
  ledger: Ledger,
  known: Known,
  attributes: unknown,
  options: StartOptions,
): Promise<StoredRow> {
  checkOptions('start', options, ['key', 'after']);
  const { key, after } = options;
  if (key !== undefined && (typeof key !== 'string' || key === ''))
    throw invalid('start', "a non-empty string as 'key'");
  if (!known.isPersistent) {
    throw new UsageError(
      'NOT_PERSISTENT',
      `${known.name} has no name to be stored under. Use the persistence plugin.`,
    );
  }
  const next = after === undefined ? 'now' : toTime('start', 'after', after, ledger.now(), 1);
  await ledger.store();

  // Gates come first also for a key that exists, or a caller could read a command that it may not start.
  const service = new known.serviceClass(attributes);
  await admit(service);
  if (service.isFailure) throw new ServiceFailedError(service);

  const record = create(toBirth(known, service, service.attributes), ledger.now(), {
    isAdmitted: true,
    next,
  });
  const id = key === undefined ? randomId() : hashedId(known.name, key);
  for (;;) {
    const row = toRow({ id, revision: ledger.newRevision(), rank: 0, record }, ledger.now());
    if (await ledger.write({ expect: [{ id, revision: null }], put: [row] }))
      return { ...row, sequence: 0, progress: NO_PROGRESS };
    const existing = await ledger.find(id);
    if (existing) return existing;
  }
}

/** A Date as it is, or milliseconds from now in a direction. */
export function toTime(method: string, name: string, value: unknown, now: number, direction: 1 | -1): number {
  const time =
    value instanceof Date ? value.getTime() : typeof value === 'number' ? now + direction * value : NaN;
  if (Math.abs(time) <= 8.64e15) return Math.ceil(time);
  throw invalid(method, `milliseconds or a valid Date as '${name}'`);
}

export async function send(ledger: Ledger, { id, state }: StoredRow, message: Message): Promise<void> {
  if (isEnded(state))
    throw new CommandStateError('ALREADY_ENDED', `The command ${id} has ended as '${state}'.`);
  await ledger.write({ expect: [], post: [post(id, message)], receipt: ledger.newRevision() });
}

export function toSignal(known: Known | undefined, name: unknown, payload: unknown, at: number): Message {
  if (typeof name !== 'string' || name.length > 1000)
    throw invalid('signal', 'a name of up to 1,000 characters');
  const prototype = known?.serviceClass.prototype as object | undefined;
  if (known && prototype && !('~machine' in prototype && 'signalReceived' in prototype)) {
    const message = `${known.serviceClass.name} takes no signals. Give it stateMachine and a signalReceived() method.`;
    throw new UsageError('NO_SIGNAL_HANDLER', message);
  }
  return { type: 'signal', at, name, payload: encode(payload, `The signal '${name}'`, 'payload') };
}

export async function cancel(ledger: Ledger, id: string): Promise<void> {
  for (;;) {
    const row = await ledger.require(id);
    if (isEnded(row.state)) return;
    const holder = hold(ledger, parseRecord(row.body) ? toCommand(row) : salvage(row));
    const { record } = decide(holder.record, { type: 'cancelled', byAncestor: false }, ledger.now());
    if (!(await holder.tryCommit(record, hasChores(record)))) continue;
    if (hasChores(record)) await finishCancelling(holder);
    return;
  }
}

async function finishCancelling(holder: Holder): Promise<void> {
  try {
    await doChores(holder);
    await holder.commit(holder.record, false);
  } catch (error) {
    if (!(error instanceof LeaseLost)) throw error;
  }
}

/** Cancelling is the way to free the parent of a damaged command. The damaged text is kept as its data. */
function salvage({ id, revision, rank, name, body }: StoredRow): Command {
  const data = encode({ damaged: body.slice(0, 100_000) }, '', '');
  return { id, revision, rank, record: { ...BLANK, name: fromLabel(name) || 'unknown', data } };
}

export async function retry(ledger: Ledger, id: string): Promise<void> {
  for (;;) {
    const holder = hold(ledger, toCommand(await ledger.require(id)));
    const { state, isPruning } = holder.record;
    if (state !== 'failed' || isPruning) {
      throw new CommandStateError(
        'NOT_RETRYABLE',
        `Only a failed command can be retried, and ${id} is '${isPruning ? 'being pruned' : state}'.`,
      );
    }
    const ancestors = (await ledger.read(ancestorsOf(id))).filter((row) => row !== undefined);
    const stopped = ancestors.findLast(
      (row) => row.state === 'failed' || row.state === 'cancelled' || parseRecord(row.body)?.isPruning,
    );
    if (stopped) {
      const fix = stopped.state === 'failed' ? ' Retry that one.' : '';
      throw new CommandStateError(
        'NOT_RETRYABLE',
        `${id} is below ${stopped.id}, which has ended as '${stopped.state}'.${fix}`,
      );
    }
    const { record } = decide(
      holder.record,
      { type: 'retried', isDetached: ancestors.length > 0 },
      ledger.now(),
    );
    // An ancestor may be cancelled or pruned in the meantime.
    const expect = ancestors.map((row) => ({ id: row.id, revision: row.revision }));
    if (await holder.tryCommit(record, false, ({ revision }) => ({ expect, receipt: revision }))) return;
  }
}

function hold(ledger: Ledger, command: Command): Holder {
  return new Holder(ledger, command, CANCEL_LEASE, () => false);
}
