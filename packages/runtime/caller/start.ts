import { setTimeout as sleep } from 'node:timers/promises';
import { ServiceFailedError, UsageError } from 'samu';
import { prepare } from '../../../plugins/prepare/index.js';
import { admit } from '../../core/admission.js';
import { toNewCommand, type Known } from '../model/known.js';
import { toRow } from '../model/changes.js';
import { create } from '../model/decide.js';
import { hashedId, randomId } from '../model/ids.js';
import { toSnapshot, type Snapshot } from '../model/snapshot.js';
import type { Connection } from '../store/connection.js';
import { NO_PROGRESS } from '../store/rules.js';
import { checkOptions, checkRange, invalid, toTime } from '../support/errors.js';
import { join, type TransactionOption } from './join.js';

/** How often to ask again for a key that a transaction has taken, and not committed yet. */
const TAKEN_MS = 100;

export interface StartOptions extends TransactionOption {
  /** While a command of this class has this key, starting it again gives that command. */
  readonly key?: string | undefined;
  /** Milliseconds, or a time, before which the first step does not run. */
  readonly after?: number | Date | undefined;
  /** From -5 to 5, in place of the class's. */
  readonly priority?: number | undefined;
}

export async function start(
  connection: Connection,
  known: Known,
  attributes: unknown,
  options: StartOptions,
): Promise<{ snapshot: Snapshot; isNew: boolean }> {
  checkOptions('start', options, ['key', 'after', 'priority', 'transaction']);
  const { key, after, priority = known.priority } = options;
  if (key !== undefined && (typeof key !== 'string' || key === ''))
    throw invalid('start', "a non-empty string as 'key'");
  if (priority !== undefined) checkRange('start', 'priority', priority, -5, 5);
  if (!known.isPersistent) {
    throw new UsageError(
      'NOT_PERSISTENT',
      `${known.name} has no name to be stored under. Use the persistence plugin.`,
    );
  }
  const next = after === undefined ? 'now' : toTime('start', 'after', after, connection.now(), 1);
  const store = await join(connection, 'start', options.transaction);

  // Gates come first also for a key that exists, or a caller could read a command that it may not start.
  const service = new known.serviceClass(attributes);
  await prepare(service);
  await admit(service);
  if (service.isFailure) throw new ServiceFailedError(service);

  const values = known.isSaga ? withoutAbsent(service.attributes, attributes) : service.attributes;
  const command = {
    ...toNewCommand(known, service, values, {}, connection.codecs),
    priority,
    isAdmitted: true,
  };
  const record = create(command, connection.now(), next);
  const id = key === undefined ? randomId() : hashedId(known.name, key);
  for (;;) {
    const row = toRow({ id, revision: connection.newRevision(), rank: 0, record }, connection.now());
    if (await store.create(row))
      return {
        snapshot: toSnapshot({ ...row, sequence: 0, progress: NO_PROGRESS }, connection.codecs, record),
        isNew: true,
      };
    const existing = await store.read(id);
    if (existing) return { snapshot: toSnapshot(existing, connection.codecs), isNew: false };
    await sleep(TAKEN_MS);
  }
}

/** A pipeline has a reader for each attribute of its steps. One that nobody gave has to stay missing from the scope. */
function withoutAbsent(values: object, given: unknown): object {
  return Object.fromEntries(
    Object.entries(values).filter(([name, value]) => value !== undefined || name in Object(given)),
  );
}
