import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from '../model/changes.js';
import { create, decide } from '../model/decide.js';
import { fromLabel } from '../model/ids.js';
import { isEnded, parseRecord } from '../model/record.js';
import { hasFollowUp } from '../model/schedule.js';
import { encode } from '../model/values.js';
import type { Connection } from '../store/connection.js';
import type { StoredRow } from '../store/contract.js';
import { LeasedCommand, LeaseLost } from '../store/leased-command.js';
import { countUnfinished } from '../store/rules.js';
import { needsUpgrade, notFound } from '../support/errors.js';
import { dueAfterCancel, isWindingDown } from '../tree/cancel.js';
import { followUp } from '../tree/follow-up.js';

/** How long another party that has taken the cancelling over may show no progress. */
const PATIENCE_MS = 1000;

/** Ends a command unless it has ended, and then all that is unfinished below it. It needs no worker,
 * except that a patient command is only told, and a worker then unwinds it. */
export async function cancel(connection: Connection, id: string, isForced: boolean): Promise<void> {
  let row = await connection.require(id);
  while (!isOver(row, isForced)) {
    const leased = await commitCancel(connection, row, isForced);
    try {
      if (!leased.isReleased) await followUp(leased);
      return;
    } catch (error) {
      if (!(error instanceof LeaseLost)) throw error;
    }
    row = await untilStalled(connection, id, isForced);
  }
}

function isOver({ state, progress, body }: StoredRow, isForced: boolean): boolean {
  const record = parseRecord(body);
  if (!record) return isEnded(state);
  if (hasFollowUp(record)) return false;
  return (!isForced && isWindingDown(record)) || (isEnded(state) && countUnfinished(progress) === 0);
}

async function commitCancel(
  connection: Connection,
  first: StoredRow,
  isForced: boolean,
): Promise<LeasedCommand> {
  for (let row: StoredRow | undefined = first; row; row = await connection.seize(row.id)) {
    const leased = new LeasedCommand(connection, salvage(row));
    const needs = leased.record.extension?.needs;
    if (needs) throw needsUpgrade(row.id, needs);
    const now = connection.now();
    const record = decide(leased.record, { type: 'cancelled', byAncestor: false, isForced }, now);
    const dueAt = dueAfterCancel(record, now);
    if (await leased.tryCommit(record, { keep: dueAt === undefined && hasFollowUp(record), dueAt }))
      return leased;
  }
  throw notFound(first.id);
}

/** Cancelling is the way to free the parent of a damaged command. The damaged text is kept as its data. */
function salvage({ id, revision, rank, name, body }: StoredRow): Command {
  const data = (): string | undefined => encode({ damaged: body.slice(0, 100_000) }, '', '');
  const record = parseRecord(body) ?? create({ name: fromLabel(name), version: 1, data: data() }, 0);
  return { id, revision, rank, record };
}

async function untilStalled(connection: Connection, id: string, isForced: boolean): Promise<StoredRow> {
  for (let seen, since = 0; ;) {
    await sleep(20);
    const row = await connection.require(id);
    if (row.progress.cancelled !== seen) [seen, since] = [row.progress.cancelled, performance.now()];
    if (isOver(row, isForced) || performance.now() - since > PATIENCE_MS) return row;
  }
}
