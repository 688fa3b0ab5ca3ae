import type { Progress, Tally } from './contract.js';

export const NO_PROGRESS: Progress = { total: 0, completed: 0, failed: 0, cancelled: 0 };

export function addProgress(sum: Progress, more: Progress): Progress {
  return {
    total: sum.total + more.total,
    completed: sum.completed + more.completed,
    failed: sum.failed + more.failed,
    cancelled: sum.cancelled + more.cancelled,
  };
}

export function toTally(id: string, { total, completed, failed, cancelled }: Progress): Tally {
  return { id, total, completed, failed, cancelled };
}

/** One tally for each row. */
export function sumTallies(tallies: readonly Tally[]): Tally[] {
  const sums = new Map<string, Progress>();
  for (const tally of tallies) sums.set(tally.id, addProgress(sums.get(tally.id) ?? NO_PROGRESS, tally));
  return [...sums].map(([id, sum]) => toTally(id, sum));
}
