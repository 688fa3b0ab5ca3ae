import { issuesOf, trust, UsageError } from 'samu';
import { toGate, type Limit } from '../model/gate.js';
import { sagaRowId } from '../model/ids.js';
import type { Known } from '../model/known.js';
import type { Message } from '../model/message.js';
import { isHeldBack, type CommandRecord, type Task } from '../model/record.js';
import { isFormer } from '../model/schedule.js';
import { sanitize } from '../model/thrown.js';
import { decode } from '../model/values.js';
import type { LeasedCommand } from '../store/leased-command.js';
import { isRevival } from '../tree/revive.js';
import { migrate } from '../worker/migrate.js';
import type { Pool } from '../worker/pool.js';
import { inContext } from '../worker/step-scope.js';
import { handlerNameOf } from '../worker/step.js';

/** What a turn does about the limit of its class. */
export class Limited {
  /** A gate that this turn has made. It keeps that revision until another command comes to it. */
  private alone: { readonly id: string; readonly revision: string } | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly leased: LeasedCommand,
    private readonly known: Known,
    private readonly limit: Limit,
  ) {}

  /** A message that no method takes runs none of the user's code. */
  counts(record: CommandRecord, task: Task, message: Message | undefined): boolean {
    if (task === 'state') return true;
    const isTaken = (handlerNameOf(message) ?? '') in this.known.serviceClass.prototype;
    return isTaken && !isFormer(record, message as Message) && !isRevival(record, message);
  }

  /** Whether the step may run. Otherwise the command is held back, and the lease has ended. */
  async enter(since: number): Promise<boolean> {
    const { leased, limit } = this;
    if (leased.record.place?.isGranted) return true;
    // A caller seized it, and never wrote it.
    if (isHeldBack(leased.record)) return leased.commit(leased.record).then(() => false);
    const { isGranted, alone } = await this.pool.entrance.enter(leased, limit, await this.findKey(), since);
    if (alone && !limit.rate) this.alone = { id: leased.record.place?.gate as string, revision: alone };
    return isGranted;
  }

  /** For a step that goes on for a while. Without this word, a step counts as having begun when it gives its place back. */
  noteBegun(): void {
    const { connection, record } = this.leased;
    if (!record.place || !this.limit.rate) return;
    const began = toGate(record.place.gate, {
      type: 'began',
      ticket: record.place.ticket,
      at: connection.now(),
    });
    connection.write({ expect: [], post: [began], receipt: connection.newRevision() }).catch(() => undefined);
  }

  /** Where this fails or never comes, the gate's own timer does the same. */
  async tidy(): Promise<void> {
    const { alone, leased } = this;
    if (alone && !leased.record.place)
      await leased.connection.write({ expect: [alone], remove: [alone.id] }).catch(() => undefined);
  }

  /** A command whose key cannot be had is still limited: it shares one key with all others like it. */
  private async findKey(): Promise<string | undefined> {
    const { known, leased } = this;
    const { connection, record, command } = leased;
    const { by } = known;
    if (!by) return undefined;
    const attributesRow = record.saga?.hasAttributesRow
      ? await connection.read(sagaRowId(command.id, 'a'))
      : undefined;
    try {
      const { codecs } = connection;
      const { spec } =
        record.spec.version < known.version && !record.saga ? migrate(known, record, codecs) : record;
      const given = Object.entries(decode(attributesRow?.body ?? spec.attributes, codecs) ?? {});
      const service = new known.serviceClass(
        Object.fromEntries(given.filter(([, value]) => value !== undefined)),
      );
      if (spec.isAdmitted) trust(service);
      else if ((await inContext(spec, codecs, () => issuesOf(service))).length > 0) return undefined;
      return toKey(inContext(spec, codecs, () => by(service)));
    } catch (error) {
      const details = { err: sanitize(error), id: command.id, command: known.name };
      connection.logger.error(
        details,
        "The 'by' of a limit gave no key, so its command shares one with all such.",
      );
      return undefined;
    }
  }
}

function toKey(value: unknown): string | undefined {
  if (value === undefined || value === null) return undefined;
  if (Object(value) !== value) return (value as string | number | bigint | boolean).toString();
  throw new UsageError(
    'INVALID_ARGUMENT',
    "'by' has to give a string or a number at once, and gave an object.",
  );
}
