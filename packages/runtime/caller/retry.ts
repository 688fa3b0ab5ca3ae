import { toCommand } from '../model/changes.js';
import { decide } from '../model/decide.js';
import { ancestorsOf, indexOf, toLabel } from '../model/ids.js';
import { causeOfUnfinished, parseRecord } from '../model/record.js';
import type { Connection } from '../store/connection.js';
import type { Condition } from '../store/contract.js';
import { LeasedCommand } from '../store/leased-command.js';
import { END_STATES } from '../store/rules.js';
import { CommandStateError, needsUpgrade } from '../support/errors.js';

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

    const expect = await checkAncestors(connection, id, causeOfUnfinished(leased.record) !== undefined);
    const record = decide(
      leased.record,
      { type: 'retried', isDetached: expect.length > 0 },
      connection.now(),
    );
    if (await leased.tryCommit(record, { more: ({ revision }) => ({ expect, receipt: revision }) })) return;
  }
}

/** Gives the conditions that no ancestor ends, cleans up or is pruned in the meantime. One that is only busy may move on. */
async function checkAncestors(connection: Connection, id: string, onlyUndoes: boolean): Promise<Condition[]> {
  const conditions: Condition[] = [];
  const line = [...ancestorsOf(id).reverse(), id];
  for (const [depth, above] of line.slice(0, -1).entries()) {
    const row = await connection.read(above);
    if (!row) continue;
    const { state, revision, body } = row;
    const { isPruning, children, spec } = parseRecord(body) ?? {};
    // An unwinding or a cleanup has to be finished whatever has become of the tree.
    if ((!onlyUndoes && (state === 'failed' || state === 'cancelled')) || isPruning)
      refuse(
        `${id} is below ${above}, which has ended as '${state}'.${state === 'failed' ? ' Retry that one.' : ''}`,
      );
    if (!onlyUndoes && indexOf(line[depth + 1] as string) < (children?.former ?? 0))
      refuse(`${id} is below ${above}, which has given it up to clean up or to begin again.`);
    const orStateOutside = spec?.cleanup === undefined ? END_STATES : [...END_STATES, toLabel(spec.cleanup)];
    conditions.push({ id: above, revision, orStateOutside });
  }
  return conditions;
}

function refuse(message: string): never {
  throw new CommandStateError('NOT_RETRYABLE', message);
}
