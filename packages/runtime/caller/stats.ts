import { fromLabel } from '../model/ids.js';
import type { Connection } from '../store/connection.js';
import type { Group } from '../store/contract.js';
import { ENDS_KEPT_MS, mainQueueOf } from '../store/rules.js';
import { unsupported } from '../support/errors.js';

/** Each stored command counts in one of these. */
export interface Counts {
  /** It waits only for a worker. */
  readonly due: number;
  readonly running: number;
  /** It waits for a time, a signal or its children. */
  readonly waiting: number;
  /** It waits for a place under a limit. */
  readonly heldBack: number;
  readonly failed: number;
  readonly complete: number;
  readonly cancelled: number;
}

export interface Stats extends Counts {
  /** Milliseconds for which the oldest due command has been due, if there is one. */
  readonly oldestDueAge: number | undefined;
  /** For each name in each queue, with the states that its commands are in. */
  readonly commands: (Counts & {
    readonly name: string;
    readonly queue: string;
    readonly states: string[];
  })[];
  /** Those that have commands, or are paused. */
  readonly queues: (Counts & {
    readonly name: string;
    readonly isPaused: boolean;
    readonly oldestDueAge: number | undefined;
  })[];
  /** For each minute of the last day in which commands completed or failed, oldest first. Pruned commands still count, unless that emptied a Redis. */
  readonly ends: { readonly minute: Date; readonly complete: number; readonly failed: number }[];
}

type Counted = Group & { readonly count: number };

export async function stats(connection: Connection): Promise<Stats> {
  const store = await connection.store();
  if (!store.census) throw unsupported('stats()');
  const [{ groups, oldest, ends }, paused] = await Promise.all([store.census(), connection.pauses.read()]);
  const now = connection.now();

  const commands = groupBy(groups, ({ name, queue }) => `${name} ${queue}`).map((alike) => {
    const [{ name, queue }] = alike;
    const states = [...new Set(alike.map(({ state }) => fromLabel(state)))].sort();
    return { name: fromLabel(name), queue: fromLabel(queue), ...toCounts(alike), states };
  });
  const queues = [...new Set([...groups.map(({ queue }) => queue), ...paused])].sort().map((label) => {
    const counts = toCounts(groups.filter(({ queue }) => queue === label));
    const ages = oldest.filter(({ queue }) => mainQueueOf(queue) === label).map(({ since }) => now - since);
    const oldestDueAge = counts.due > 0 ? Math.max(0, ...ages) : undefined;
    return { name: fromLabel(label), ...counts, isPaused: paused.has(label), oldestDueAge };
  });
  const ages = queues.flatMap(({ oldestDueAge }) => oldestDueAge ?? []);
  const minutes = groupBy(
    ends.filter(({ minute }) => minute > now - ENDS_KEPT_MS),
    ({ minute }) => String(minute).padStart(16, '0'),
  );
  return {
    ...toCounts(groups),
    oldestDueAge: ages.length > 0 ? Math.max(...ages) : undefined,
    commands,
    queues,
    ends: minutes.map((alike) => {
      const countOf = (wanted: string): number => alike.find(({ state }) => state === wanted)?.count ?? 0;
      return { minute: new Date(alike[0].minute), complete: countOf('complete'), failed: countOf('failed') };
    }),
  };
}

function toCounts(groups: readonly Counted[]): Counts {
  const counts = { due: 0, running: 0, waiting: 0, heldBack: 0, failed: 0, complete: 0, cancelled: 0 };
  for (const { phase, state, count } of groups)
    counts[phase === 'ended' ? (state as keyof Counts) : phase] += count;
  return counts;
}

/** In the order of the keys. */
function groupBy<T>(items: readonly T[], keyOf: (item: T) => string): [T, ...T[]][] {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return [...groups].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, group]) => group);
}
