import type { Census } from '../runtime/store/contract.js';
import { ENDS_KEPT_MS, toGroup } from '../runtime/store/rules.js';
import type { Database } from './database.js';
import { TIMERS_AT_ONCE } from './sql/census.js';

/** Makes every row whose time has passed due, a part at a time. */
export async function catchUp(database: Database, now: number): Promise<void> {
  while ((await database.commit('catch_up', { now: Math.floor(now) })) === TIMERS_AT_ONCE);
}

export async function takeCensus(database: Database, now: number): Promise<Census> {
  await catchUp(database, now);
  const [counts, oldest] = await database.read<[Record<string, number>, Record<string, number>]>(
    'census',
    {},
  );
  const [groups, ends]: [Census['groups'][number][], Census['ends'][number][]] = [[], []];
  for (const [key, count] of Object.entries(counts)) {
    const [kind, minute, state = ''] = key.split(' ');
    if (kind !== 'end') groups.push({ ...toGroup(key), count });
    // Older ones stay until the counts are next summed up.
    else if (Number(minute) > now - ENDS_KEPT_MS) ends.push({ minute: Number(minute), state, count });
  }
  return { groups, ends, oldest: Object.entries(oldest).map(([queue, since]) => ({ queue, since })) };
}
