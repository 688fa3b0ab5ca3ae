import { UsageError } from 'samu';
import type { Catalog } from '../model/catalog.js';
import { toCommand } from '../model/changes.js';
import { HISTORY_LENGTH, toHistory, type HistoryEntry } from '../model/history.js';
import { fromLabel, isId } from '../model/ids.js';
import { parseMessage, type Message, type Signal } from '../model/message.js';
import { isEnded, parseRecord } from '../model/record.js';
import { checkSignal } from '../model/signals.js';
import { encode } from '../model/values.js';
import type { Connection } from '../store/connection.js';
import type { Joined, StoredRow } from '../store/contract.js';
import { checkOptions, CommandStateError, invalid, notFound } from '../support/errors.js';
import { join, type TransactionOption } from './join.js';

const MOST_UNREAD_BYTES = 2 ** 28;
/** About what a signal takes besides its name and payload. */
const ENVELOPE_BYTES = 100;

export async function resume(connection: Connection, id: string): Promise<void> {
  const store = await join(connection, 'resume', false);
  await send(store, await connection.require(id), { type: 'resume', at: connection.now() }, 0);
}

interface Sending {
  readonly name: unknown;
  readonly payload: unknown;
  /** The name that the command has to have. */
  readonly to?: string;
}

export async function signal(
  connection: Connection,
  catalog: Catalog,
  id: string,
  { name, payload: value, to }: Sending,
  options: TransactionOption,
): Promise<void> {
  checkOptions('signal', options, ['transaction']);
  const store = await join(connection, 'signal', options.transaction);
  // The command may have been started in the same transaction.
  const row = isId(id) ? await store.read(id) : undefined;
  if (!row || (to !== undefined && to !== fromLabel(row.name))) throw notFound(id);
  if (typeof name !== 'string' || name.length > 1000)
    throw invalid('signal', 'a name of up to 1,000 characters');
  const known = catalog.named(fromLabel(row.name));
  const record = known?.isPipeline ? parseRecord(row.body) : undefined;
  const plan = known && record?.spec.plan !== undefined ? catalog.planOf(known) : undefined;
  if (known && !plan && !(known.states && 'signalReceived' in known.serviceClass.prototype)) {
    const message = `${known.serviceClass.name} takes no signals. Give it stateMachine and a signalReceived() method, or make it a saga with waitFor().`;
    throw new UsageError('NO_SIGNAL_HANDLER', message);
  }
  // Other steps than this runtime knows may wait for other signals.
  const signals = plan
    ? ['', plan.fingerprint].includes(record?.spec.plan ?? '') && plan.signals
    : known?.signals;
  if (known && signals) await checkSignal(known.serviceClass.name, signals, name, value);
  const payload = encode(value, `The signal '${name}'`, 'payload', connection.codecs);
  const bytes = ENVELOPE_BYTES + Buffer.byteLength(name) + Buffer.byteLength(payload ?? '');
  await send(store, row, { type: 'signal', at: connection.now(), name, payload, bytes }, bytes);
}

async function send(store: Joined, row: StoredRow, message: Message, bytes: number): Promise<void> {
  const { id, state, unread = 0 } = row;
  if (isEnded(state))
    throw new CommandStateError('ALREADY_ENDED', `The command ${id} has ended as '${state}'.`);
  if (unread + bytes > MOST_UNREAD_BYTES) {
    const problem = `The inbox of ${id} is full: the limit is 256 MiB of signals, and ${unread} bytes wait to be heard.`;
    throw Object.assign(new Error(`${problem} Let a worker catch up, or send references.`), {
      code: 'INBOX_FULL',
    });
  }
  await store.post(id, JSON.stringify(message), bytes);
}

/** A signal may arrive during a command's last step, or just after it, so no commit could record all that are left. */
export async function history(connection: Connection, id: string): Promise<HistoryEntry[]> {
  const row = await connection.require(id);
  const { record } = toCommand(row);
  const store = await connection.store();
  const leftOver: (Message & Signal)[] = [];
  let unread = record.ending ? (row.unread ?? 0) : 0;
  for (let index = 0; unread > 0 && leftOver.length < HISTORY_LENGTH / 2;) {
    const page = (await store.inbox?.(id, index)) ?? [];
    if (page.length === 0) break;
    for (const message of page.map(parseMessage)) {
      const wasHeard = index++ === 0 && record.ending?.isByMessage;
      if (message.type !== 'signal') continue;
      unread -= message.bytes ?? 0;
      if (!wasHeard) leftOver.push({ ...message, payload: undefined });
    }
  }
  return toHistory(record, leftOver.slice(0, HISTORY_LENGTH / 2));
}
