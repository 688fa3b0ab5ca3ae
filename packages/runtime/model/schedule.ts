import { isEnded, type CommandRecord, type Message } from './record.js';

/** Work on a command that needs no code of the user's. */
export function hasFollowUp({ unpacking, isCancelling, owesRevival }: CommandRecord): boolean {
  return unpacking !== undefined || isCancelling || owesRevival;
}

/** What a command does next, given the oldest message in its inbox. */
export function nextTask(
  record: CommandRecord,
  message: Message | undefined,
  now: number,
): 'state' | 'message' | undefined {
  if (isEnded(record.state) || record.notBefore > now) return undefined;
  if (message && record.revivals > 0) return 'message';
  if (record.retrying) return record.retrying;
  const dueAt = stateDueAt(record);
  if (dueAt === null || dueAt > now) return message && hasStarted(record) ? 'message' : undefined;
  if (!message || !hasStarted(record)) return 'state';
  // A message goes ahead of a timer that it came before, and of a loop, which would never let it in.
  return message.at <= dueAt || record.streak.includes(record.state) ? 'message' : 'state';
}

/** When a row should next be claimed, and whether a message should bring that forward. */
export function wakeOf(record: CommandRecord, now: number): { dueAt: number | null; listens: boolean } {
  if (hasFollowUp(record)) return { dueAt: 0, listens: false };
  if (isEnded(record.state)) return { dueAt: null, listens: false };
  if (record.notBefore > now) return { dueAt: record.notBefore, listens: false };
  const dueAt = record.retrying ? 0 : stateDueAt(record);
  return { dueAt: dueAt !== null && dueAt <= now ? 0 : dueAt, listens: hasStarted(record) };
}

function stateDueAt({ next, children, heard }: CommandRecord): number | null {
  if (typeof next === 'number') return next;
  return next === 'now' || (next === 'children' && heard === children) ? 0 : null;
}

// A message that comes before the first step is kept until after it.
function hasStarted({ steps }: CommandRecord): boolean {
  return steps > 0;
}
