// A gate gives out the places of one limit and key. It is a row whose inbox takes requests and returns,
// and it exists only while it has something to remember. Nothing here reads a store or a clock.

/** A limit as its gates know it. */
export interface Limit {
  readonly name: string;
  readonly concurrency?: number | undefined;
  readonly rate?: { readonly count: number; readonly per: number } | undefined;
}

/** A command that is held back, and since when it has been due. */
export type Waiter = readonly [id: string, ticket: string, since: number];

export type GateMessage =
  | { readonly type: 'asks'; readonly waiter: Waiter; readonly limit: Limit; readonly queue: string }
  /** Its step has begun, or it has given its place back. */
  | { readonly type: 'began' | 'left'; readonly ticket: string; readonly at: number };

export interface Holder {
  readonly id: string;
  readonly since: number;
  /** Whether its step is among the `starts`. Until then it counts against the rate in every window. */
  isCounted?: true;
  /** When an audit first found that no worker had taken it. */
  idleSince?: number | undefined;
}

export interface Gate {
  limit: Limit;
  /** The queues that requests have come from. */
  readonly queues: string[];
  /** Those in which a place has gone unused, until their next request shows that a worker serves them. */
  stalled?: string[] | undefined;
  /** By ticket. */
  readonly holders: Record<string, Holder>;
  /** When steps began within the last window, oldest first. Those that are close count as the latest of them. */
  starts: [first: number, latest: number, count: number][];
  /** The line is `head`, the pages from `firstPage` and before `pages`, which are rows of their own, and `tail`. */
  head: Waiter[];
  firstPage: number;
  pages: number;
  tail: Waiter[];
  /** When to check that the holders still need their places, and that the limit has not been raised. */
  auditAt?: number | undefined;
}

/** Under a rate alone, how many places may be on their way to a worker. It bounds the record. */
const MOST_PENDING = 1000;
const MOST_SKEW_MS = 600_000;
/** Starts within this part of a window share one entry. */
const RESOLUTION = 1 / 200;

export function newGate(limit: Limit, holders: Gate['holders'] = {}): Gate {
  return { limit, queues: [], holders, starts: [], head: [], firstPage: 0, pages: 0, tail: [] };
}

export function toGate(id: string, message: GateMessage): { id: string; message: string } {
  return { id, message: JSON.stringify(message) };
}

export function hear(gate: Gate, message: GateMessage): void {
  if (message.type === 'asks') {
    const { limit, waiter, queue } = message;
    gate.limit = limit;
    // Requests come in the order of claims, which also goes by priority, and from many workers.
    // The search is short, since each turn moves all but a page or two of the tail to rows of their own.
    let at = gate.tail.length;
    while (at > 0 && (gate.tail[at - 1] as Waiter)[2] > waiter[2]) at--;
    gate.tail.splice(at, 0, waiter);
    if (!gate.queues.includes(queue)) gate.queues.push(queue);
    gate.stalled &&= gate.stalled.filter((each) => each !== queue);
    return;
  }
  const { type, ticket, at } = message;
  const holder = gate.holders[ticket];
  // A step that runs again after a crash has begun twice.
  if (type === 'began' || (holder && !holder.isCounted)) noteStart(gate, at);
  if (type === 'left' || gate.limit.concurrency === undefined) Reflect.deleteProperty(gate.holders, ticket);
  else if (holder) holder.isCounted = true;
}

function noteStart({ limit: { rate }, starts }: Gate, at: number): void {
  if (!rate) return;
  const [first = -Infinity, latest = at, count = 0] = starts.at(-1) ?? [];
  // Workers' clocks and messages are not in one order, and a start may only ever count as later than it was.
  const time = Math.max(at, latest);
  if (time - first <= rate.per * RESOLUTION) starts[starts.length - 1] = [first, time, count + 1];
  else starts.push([time, time, 1]);
}

export function forgetStarts(gate: Gate, now: number): void {
  const per = gate.limit.rate?.per ?? -Infinity;
  gate.starts = gate.starts.filter(([, latest]) => latest + per > now);
  // One that is far ahead was noted while a clock was wrong.
  for (const start of gate.starts) if (start[1] > now + MOST_SKEW_MS) start[0] = start[1] = now;
}

/** How many more places may be granted now. */
export function roomOf({ limit: { concurrency, rate }, holders, starts }: Gate): number {
  const all = Object.values(holders);
  const used = starts.reduce(
    (sum, [, , count]) => sum + count,
    all.filter(({ isCounted }) => !isCounted).length,
  );
  return Math.min((concurrency ?? MOST_PENDING) - all.length, (rate?.count ?? Infinity) - used);
}

export function hasLine({ head, firstPage, pages, tail }: Gate): boolean {
  return head.length + pages - firstPage + tail.length > 0;
}

export function isIdle(gate: Gate): boolean {
  return !hasLine(gate) && gate.starts.length === 0 && Object.keys(gate.holders).length === 0;
}

/** When the gate has something to do, unless a message comes first. */
export function wakeOfGate(gate: Gate): number | null {
  const { starts, limit, auditAt = Infinity } = gate;
  if (isIdle(gate) || (hasLine(gate) && roomOf(gate) > 0)) return 0;
  const [, latest = Infinity] = (hasLine(gate) ? starts[0] : starts.at(-1)) ?? [];
  const time = Math.min(latest + (limit.rate?.per ?? 0), auditAt);
  return time === Infinity ? null : time;
}
