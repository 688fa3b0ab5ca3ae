import type { Runtime, Snapshot } from 'samu/durable';
import { outcomeOf, type Outcomes } from './outcomes.js';
import { signatureOf } from './signature.js';

const PAGE_SIZE = 100;
/** A round ends after this many pages or this long, whichever comes first, so that no proxy gives up on it. */
const ROUND = { pages: 20, milliseconds: 5000 };

/** How far the retry of a group has come. */
export interface Sweep {
  readonly name: string;
  readonly signature: string;
  /** Where the next round begins. After a round, there is none if it was the last. */
  readonly cursor: string | undefined;
  readonly outcomes: Outcomes;
}

/** A command keeps its place in the list and the cursor only advances, so one that fails again is not met again. */
export async function retryRound(runtime: Runtime, sweep: Sweep): Promise<Sweep> {
  const { name, signature } = sweep;
  const outcomes = { ...sweep.outcomes };
  const deadline = performance.now() + ROUND.milliseconds;
  let { cursor } = sweep;
  for (let pages = 0; pages < ROUND.pages; pages++) {
    const { items, next } = await runtime.list({ name, state: 'failed', cursor, limit: PAGE_SIZE });
    for (const level of deepestFirst(items.filter((command) => signatureOf(command) === signature))) {
      const retries = level.map(({ id }) => runtime.retry(id).then(() => 'retried' as const, outcomeOf));
      for (const outcome of await Promise.all(retries)) outcomes[outcome]++;
    }
    cursor = next;
    if (cursor === undefined || performance.now() > deadline) break;
  }
  return { name, signature, cursor, outcomes };
}

/** A parent's retry revives its failed children, which must not then be retried a second time. */
function deepestFirst(commands: readonly Snapshot[]): Snapshot[][] {
  const depthOf = ({ id }: Snapshot): number => id.split('.').length;
  const depths = [...new Set(commands.map(depthOf))].sort((a, b) => b - a);
  return depths.map((depth) => commands.filter((command) => depthOf(command) === depth));
}
