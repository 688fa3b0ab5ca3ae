// A failure leaves a report in the inbox for each child that it cancelled. After `retry`, each such report
// revives its child in place of being heard, and that child does the same for its own.
import { consume, replace, reportToParent, toCommand, together, type Command } from '../model/changes.js';
import { decide } from '../model/decide.js';
import { post, type Message } from '../model/message.js';
import { isEnded, type CommandRecord } from '../model/record.js';
import { isFormer } from '../model/schedule.js';
import type { Connection } from '../store/connection.js';
import type { Change, StoredRow } from '../store/contract.js';
import type { LeasedCommand } from '../store/leased-command.js';

const MOST_AT_ONCE = 100;

type Report = Message & { readonly id: string };

export function isRevival(record: CommandRecord, message: Message | undefined): message is Report {
  if (!message || isFormer(record, message)) return false;
  if (message.type !== 'child') return message.type === 'orphan';
  // A child that had to unwind may report behind the mark.
  return message.state !== 'complete' && (!!record.revival || message.isLate === true);
}

/** Marks where in the inbox the reports from before a `retry` end. */
export async function postRevivalMark(leased: LeasedCommand): Promise<void> {
  const { record, command, connection } = leased;
  if (!record.revival?.owesMark) return;
  const mark = post(command.id, { type: 'revived', at: connection.now() });
  const revival = { marks: record.revival.marks };
  await leased.commit({ ...record, revival }, { keep: true, more: () => ({ expect: [], post: [mark] }) });
}

/** Revives the children whose reports stand at the head of the inbox, consumes those, and ends the lease. */
export async function reviveChildren(leased: LeasedCommand, inbox: readonly Message[]): Promise<void> {
  const { connection } = leased;
  const reports = new Map<string, Report>();
  for (const message of inbox) {
    // One change cannot write a row twice.
    if (reports.size === MOST_AT_ONCE || !isRevival(leased.record, message) || reports.has(message.id)) break;
    reports.set(message.id, message);
  }
  const ids = [...reports.keys()];
  for (let seized: (StoredRow | undefined)[] = []; ;) {
    const page = await connection.pages(ids.length, (index) => ids[index] as string).next();
    const rows = page.done ? [] : page.value;
    const taken = [...reports.values()].slice(0, rows.length);
    const changes = taken.flatMap((report, index) => {
      const row = rows[index];
      return row ? revive(connection, toCommand(row), report) : [];
    });
    const record = decide(leased.record, { type: 'interrupted' }, connection.now());
    const position = { ...record.position, messages: record.position.messages + taken.length };
    const more = (): Change => together(consume(leased.command.id, taken), ...changes);
    const isApplied = await leased.tryCommit({ ...record, position }, { more });
    for (const row of seized) if (row) await leased.putBack(toCommand(row));
    if (isApplied) return;
    await leased.confirm();
    // A child that was retried alone may be busy.
    const live = taken.filter(
      ({ type }, index) => type === 'child' && !isEnded(rows[index]?.state ?? 'complete'),
    );
    seized = await Promise.all(live.map(({ id }) => connection.seize(id)));
  }
}

function revive(connection: Connection, child: Command, report: Report): Change[] {
  const now = connection.now();
  const { ending, isDetached = false } = child.record;
  const rewrite = (record: CommandRecord): Change =>
    replace(child, { ...child, revision: connection.newRevision(), record }, now);
  if (report.type === 'orphan')
    return ending?.state === 'cancelled'
      ? [rewrite(decide(child.record, { type: 'retried', isDetached }, now))]
      : [];
  // It may have been retried alone since, and even have completed.
  if (!ending) return [rewrite({ ...child.record, isDetached: false })];
  if (ending.state === 'complete') return [{ expect: [], post: reportToParent(child, now) }];
  return [rewrite(decide(child.record, { type: 'retried', isDetached: false }, now))];
}
