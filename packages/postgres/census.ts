import type { Census, Group, Phase } from '../runtime/store/contract.js';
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
    const [kind, name = '', state = '', queue = '', phase] = key.split(' ');
    if (kind === 'end') ends.push({ minute: Number(name), state, count });
    else groups.push({ kind: kind as Group['kind'], name, state, queue, phase: phase as Phase, count });
  }
  return { groups, ends, oldest: Object.entries(oldest).map(([queue, since]) => ({ queue, since })) };
}
