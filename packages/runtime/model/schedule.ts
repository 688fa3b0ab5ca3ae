// What a command does next, and when.
import { indexOf } from './ids.js';
import type { Message } from './message.js';
import { isHeldBack, type CommandRecord, type Task } from './record.js';

const ANY_MESSAGE: Message = { type: 'resume', at: 1 };

/** Whether work on its tree is owed that needs no code of the user's. */
export function hasFollowUp({ children, revival }: CommandRecord): boolean {
  return (
    children?.unpacking !== undefined ||
    children?.isCancelling === true ||
    children?.shedding !== undefined ||
    revival?.owesMark === true
  );
}

/** Whether a message is from before a cleanup or a new beginning. No handler hears it, or it could lead the command astray. */
export function isFormer({ cleanup, position, children }: CommandRecord, message: Message): boolean {
  if (cleanup?.steps === position.steps) return true;
  return message.type === 'child' && children?.former !== undefined && indexOf(message.id) < children.former;
}

/** What a command does next, given the oldest message in its inbox. */
export function nextTask(record: CommandRecord, message: Message | undefined, now: number): Task | undefined {
  const { ending, attempts, revival, position } = record;
  if (ending || (attempts?.notBefore ?? 0) > now) return undefined;
  if (message && revival) return 'message';
  if (attempts?.task) return attempts.task;
  if (message && isFormer(record, message)) return 'message';
  const dueAt = stateDueAt(record);
  if (dueAt === null || dueAt > now) return message && hasStarted(record) ? 'message' : undefined;
  if (!message || !hasStarted(record)) return 'state';
  // A message goes ahead of a timer that it came before, and of a loop, which would never let it in.
  return message.at <= dueAt || position.streak?.includes(position.state) ? 'message' : 'state';
}

/** Whether the state's method is next, whatever may have come into the inbox since it was read. */
export function isStateSurelyNext(record: CommandRecord, now: number): boolean {
  return nextTask(record, ANY_MESSAGE, now) === 'state';
}

/** When a row should next be claimed, and whether a message should bring that forward. */
export function wakeOf(record: CommandRecord, now: number): { dueAt: number | null; listens: boolean } {
  const { ending, attempts } = record;
  if (hasFollowUp(record)) return { dueAt: 0, listens: false };
  if (ending || isHeldBack(record)) return { dueAt: null, listens: false };
  if (attempts?.notBefore && attempts.notBefore > now) return { dueAt: attempts.notBefore, listens: false };
  const dueAt = attempts?.task ? 0 : stateDueAt(record);
  return { dueAt: dueAt !== null && dueAt <= now ? 0 : dueAt, listens: hasStarted(record) };
}

function stateDueAt({ position: { next }, children }: CommandRecord): number | null {
  if (typeof next === 'number') return next;
  return next === 'now' || (next === 'children' && children?.heard === children?.count) ? 0 : null;
}

// A message that comes before the first step is kept until after it.
function hasStarted({ position }: CommandRecord): boolean {
  return position.steps > 0;
}
