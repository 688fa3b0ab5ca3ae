import { toCommand, type Command } from '../model/changes.js';
import { decide } from '../model/decide.js';
import { ancestorsOf, indexOf, toLabel } from '../model/ids.js';
import { parseMessage } from '../model/message.js';
import { isEnded, owesUndoing, parseRecord, type CommandRecord } from '../model/record.js';
import type { Connection } from '../store/connection.js';
import type { Condition, StoredRow } from '../store/contract.js';
import { LeasedCommand } from '../store/leased-command.js';
import { BATCH_BYTES, INBOX_PAGE } from '../store/limits.js';
import { END_STATES } from '../store/rules.js';
import { CommandStateError, needsUpgrade } from '../support/errors.js';

/** One that stands above a command which is to be retried alone. */
interface Ancestor extends Pick<StoredRow, 'id' | 'revision' | 'state'> {
  readonly record: CommandRecord | undefined;
  /** It has none where the command is part of an unwinding or a cleanup, which has to be finished whatever has become of the tree. */
  readonly hasSay: boolean;
  readonly hasGivenUp: boolean;
}

export async function retry(connection: Connection, id: string): Promise<void> {
  for (;;) {
    const row = await connection.require(id);
    const leased = new LeasedCommand(connection, toCommand(row));
    const { isPruning, extension, spec } = leased.record;
    if (row.state !== 'failed' || isPruning)
      refuse(
        `Only a failed command can be retried, and ${id} is '${isPruning ? 'being pruned' : row.state}'.`,
      );
    if (spec.isStep) refuse(`${id} is a step of a saga. Retry the saga.`);
    if (extension?.needs) throw needsUpgrade(id, extension.needs);

    const expect = await checkAncestors(connection, leased.command);
    const record = decide(
      leased.record,
      { type: 'retried', isDetached: expect.length > 0 },
      connection.now(),
    );
    if (await leased.tryCommit(record, { more: ({ revision }) => ({ expect, receipt: revision }) })) return;
  }
}

/** Gives the conditions that no ancestor ends, begins to undo or is pruned in the meantime. One that is only busy may move on. */
async function checkAncestors(connection: Connection, command: Command): Promise<Condition[]> {
  const { id } = command;
  const ancestors = await readAncestors(connection, command);
  // The highest is named, since a retry of any other would be refused as well.
  for (const { id: above, state, record, hasSay, hasGivenUp } of [...ancestors].reverse()) {
    if ((hasSay && (state === 'failed' || state === 'cancelled')) || record?.isPruning)
      refuse(
        `${id} is below ${above}, which has ended as '${state}'.${state === 'failed' ? ' Retry that one.' : ''}`,
      );
    if (hasSay && hasGivenUp)
      refuse(`${id} is below ${above}, which has given it up to undo its work or to begin again.`);
  }
  // The parent would still fail with it, and what then undoes the tree would not know of the second run.
  const [parent] = ancestors;
  const mayUndo = ancestors.some((each) => undoingStateOf(each) !== undefined);
  if (parent && mayUndo && !isEnded(parent.state) && (await mayBeUnheard(connection, parent.id, id)))
    refuse(`${id} is below ${parent.id}, which has yet to hear that it failed. Try again once that has run.`);
  return ancestors.map((each) => ({
    id: each.id,
    revision: each.revision,
    orStateOutside: [...END_STATES, undoingStateOf(each)].filter((state) => state !== undefined),
  }));
}

/** The parent comes first. */
async function readAncestors(connection: Connection, command: Command): Promise<Ancestor[]> {
  const ancestors: Ancestor[] = [];
  let hasSay = !owesUndoing(command.record);
  let below = command.id;
  for (const id of ancestorsOf(command.id)) {
    const row = await connection.read(id);
    const record = row && parseRecord(row.body);
    const hasGivenUp = indexOf(below) < (record?.children?.former ?? 0);
    if (row) ancestors.push({ id, revision: row.revision, state: row.state, record, hasSay, hasGivenUp });
    hasSay &&= !record?.spec.isOfCleanup;
    below = id;
  }
  return ancestors;
}

function undoingStateOf({ record, hasSay }: Ancestor): string | undefined {
  const state = record?.spec.plan === undefined ? record?.spec.cleanup : 'unwinding';
  return hasSay && state !== undefined ? toLabel(state) : undefined;
}

/** It reads one page of the parent's inbox, and a full one may hide the report. */
async function mayBeUnheard(connection: Connection, parentId: string, id: string): Promise<boolean> {
  const page = (await (await connection.store()).inbox?.(parentId, 0)) ?? [];
  return (
    page.length >= INBOX_PAGE ||
    page.reduce((bytes, text) => bytes + Buffer.byteLength(text), 0) >= BATCH_BYTES ||
    page.map(parseMessage).some((message) => message.type === 'child' && message.id === id)
  );
}

function refuse(message: string): never {
  throw new CommandStateError('NOT_RETRYABLE', message);
}
