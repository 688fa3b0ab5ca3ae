// What callers do to a command from outside, with or without a worker.
import { ServiceFailedError, UsageError } from 'samu';
import { admit } from '../../core/admission.js';
import type { StoredRow } from '../store/contract.js';
import { NO_PROGRESS } from '../store/progress.js';
import { toSpec, type Known } from '../model/catalog.js';
import { checkOptions, CommandStateError, invalid } from '../support/errors.js';
import { toCommand, type Connection } from '../store/connection.js';
import { post, toRow, type Command } from '../model/changes.js';
import { create, decide } from '../model/decide.js';
import { ancestorsOf, fromLabel, hashedId, randomId } from '../model/ids.js';
import { BLANK, isEnded, parseRecord, type Message } from '../model/record.js';
import { hasFollowUp } from '../model/schedule.js';
import { encode } from '../model/values.js';
import { followUp } from '../tree/follow-up.js';
import { LeasedCommand, LeaseLost } from '../store/leased-command.js';

/** How long workers leave a cancelled tree to the caller, before they take its chores over. */
const CANCEL_LEASE = 5000;

export interface StartOptions {
  /** While a command of this class has this key, starting it again gives that command. */
  readonly key?: string | undefined;
  /** Milliseconds, or a time, before which the first step does not run. */
  readonly after?: number | Date | undefined;
}

export async function start(
  connection: Connection,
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
  const next = after === undefined ? 'now' : toTime('start', 'after', after, connection.now(), 1);
  await connection.store();

  // Gates come first also for a key that exists, or a caller could read a command that it may not start.
  const service = new known.serviceClass(attributes);
  await admit(service);
  if (service.isFailure) throw new ServiceFailedError(service);

  const record = create(toSpec(known, service, service.attributes), connection.now(), {
    isAdmitted: true,
    next,
  });
  const id = key === undefined ? randomId() : hashedId(known.name, key);
  for (;;) {
    const row = toRow({ id, revision: connection.newRevision(), rank: 0, record }, connection.now());
    if (await connection.write({ expect: [{ id, revision: null }], put: [row] }))
      return { ...row, sequence: 0, progress: NO_PROGRESS };
    const existing = await connection.find(id);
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

export async function send(
  connection: Connection,
  { id, state }: StoredRow,
  message: Message,
): Promise<void> {
  if (isEnded(state))
    throw new CommandStateError('ALREADY_ENDED', `The command ${id} has ended as '${state}'.`);
  await connection.write({ expect: [], post: [post(id, message)], receipt: connection.newRevision() });
}

export function toSignal(known: Known | undefined, name: unknown, payload: unknown, at: number): Message {
  if (typeof name !== 'string' || name.length > 1000)
    throw invalid('signal', 'a name of up to 1,000 characters');
  const prototype = known?.serviceClass.prototype as object | undefined;
  if (known && prototype && !(known.states && 'signalReceived' in prototype)) {
    const message = `${known.serviceClass.name} takes no signals. Give it stateMachine and a signalReceived() method.`;
    throw new UsageError('NO_SIGNAL_HANDLER', message);
  }
  return { type: 'signal', at, name, payload: encode(payload, `The signal '${name}'`, 'payload') };
}

export async function cancel(connection: Connection, id: string): Promise<void> {
  for (;;) {
    const row = await connection.require(id);
    if (isEnded(row.state)) return;
    const leased = hold(connection, parseRecord(row.body) ? toCommand(row) : salvage(row));
    const { record } = decide(leased.record, { type: 'cancelled', byAncestor: false }, connection.now());
    if (!(await leased.tryCommit(record, hasFollowUp(record)))) continue;
    if (hasFollowUp(record)) await finishCancelling(leased);
    return;
  }
}

async function finishCancelling(leased: LeasedCommand): Promise<void> {
  try {
    await followUp(leased);
    await leased.commit(leased.record, false);
  } catch (error) {
    if (!(error instanceof LeaseLost)) throw error;
  }
}

/** Cancelling is the way to free the parent of a damaged command. The damaged text is kept as its data. */
function salvage({ id, revision, rank, name, body }: StoredRow): Command {
  const data = encode({ damaged: body.slice(0, 100_000) }, '', '');
  return { id, revision, rank, record: { ...BLANK, name: fromLabel(name) || 'unknown', data } };
}

export async function retry(connection: Connection, id: string): Promise<void> {
  for (;;) {
    const leased = hold(connection, toCommand(await connection.require(id)));
    const { state, isPruning } = leased.record;
    if (state !== 'failed' || isPruning) {
      throw new CommandStateError(
        'NOT_RETRYABLE',
        `Only a failed command can be retried, and ${id} is '${isPruning ? 'being pruned' : state}'.`,
      );
    }
    const ancestors = (await connection.read(ancestorsOf(id))).filter((row) => row !== undefined);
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
      leased.record,
      { type: 'retried', isDetached: ancestors.length > 0 },
      connection.now(),
    );
    // An ancestor may be cancelled or pruned in the meantime.
    const expect = ancestors.map((row) => ({ id: row.id, revision: row.revision }));
    if (await leased.tryCommit(record, false, ({ revision }) => ({ expect, receipt: revision }))) return;
  }
}

function hold(connection: Connection, command: Command): LeasedCommand {
  return new LeasedCommand(connection, command, CANCEL_LEASE, () => false);
}
