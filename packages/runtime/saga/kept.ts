// A worker keeps the replays of long sagas between turns, so that each turn reads only what is new.
import type { Pool } from '../worker/pool.js';
import type { Replay } from './replay.js';

const MOST_CHARS = 2 ** 25;
const LONGEST_MS = 600_000;

export interface Kept {
  readonly replay: Replay;
  /** The replay has had the pages before `page`, and `skip` entries more. */
  readonly page: number;
  readonly skip: number;
  /** The size of those pages. */
  readonly chars: number;
}

const keptByPool = new WeakMap<
  Pool,
  { readonly replays: Map<string, Kept & { at: number }>; chars: number }
>();

/** A turn has its replay to itself, so that one which fails to commit leaves nothing behind. */
export function take(pool: Pool, key: string): Kept | undefined {
  const all = keptByPool.get(pool);
  const kept = all?.replays.get(key);
  if (all?.replays.delete(key)) all.chars -= kept?.chars ?? 0;
  return kept;
}

export function keep(pool: Pool, key: string, kept: Kept): void {
  take(pool, key);
  const all = keptByPool.get(pool) ?? { replays: new Map<string, Kept & { at: number }>(), chars: 0 };
  const now = performance.now();
  keptByPool.set(pool, all);
  for (const [oldest, { at }] of all.replays) {
    if (all.chars + kept.chars <= MOST_CHARS && now - at < LONGEST_MS) break;
    take(pool, oldest);
  }
  all.replays.set(key, { ...kept, at: now });
  all.chars += kept.chars;
}
