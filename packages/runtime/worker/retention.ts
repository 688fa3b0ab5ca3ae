import { parseRecord } from '../model/record.js';
import type { Connection } from '../store/connection.js';
import { readRecord, recordId } from '../store/records.js';
import { END_STATES } from '../store/rules.js';
import { checkOptions, checkRange } from '../support/errors.js';
import { pruneInParts } from '../tree/prune.js';
import type { Duty } from './duty.js';

/** Milliseconds for which a tree is kept after its root has ended in each way. What is left out is kept for ever. */
export interface Retention {
  readonly complete?: number | undefined;
  readonly failed?: number | undefined;
  /** The default is that of `failed`. */
  readonly cancelled?: number | undefined;
}

export type Ages = readonly (readonly [state: string, age: number])[];

/** How long the others leave a round to the worker that has begun it, unless that shows progress. */
const ROUND_LEASE_MS = 30_000;
const [SHORTEST_REST_MS, LONGEST_REST_MS] = [200, 60_000];

const ID = recordId('retention');

export function toAges(retention: unknown): Ages {
  checkOptions('retention', retention, END_STATES);
  const { complete, failed, cancelled = failed } = retention as Retention;
  return Object.entries({ complete, failed, cancelled }).flatMap(([state, age]) =>
    age === undefined || age === Infinity
      ? []
      : [[state, checkRange('retention', state, age, 0, 2 ** 50)] as const],
  );
}

/** One worker's part in pruning by age. One of them does each round. */
export class Pruner implements Duty {
  readonly label = 'Retention';
  dueAt = 0;
  /** A tree outlives its age by a tenth at most. */
  private readonly rest: number;

  constructor(
    private readonly connection: Connection,
    private readonly ages: Ages,
  ) {
    this.rest = Math.max(SHORTEST_REST_MS, Math.min(LONGEST_REST_MS, ...ages.map(([, age]) => age / 10)));
  }

  async run(signal: AbortSignal): Promise<void> {
    const { connection } = this;
    const round = connection.newRevision();
    this.dueAt = connection.now() + this.rest;
    if (!(await this.hold(round))) return;
    try {
      for (const [state, age] of this.ages) {
        const cutoff = connection.now() - age;
        const parts = pruneInParts(connection, cutoff, {
          state,
          before: await this.findYounger(state, cutoff),
        });
        while (!signal.aborted && !(await parts.next()).done) if (!(await this.hold(round))) return;
      }
    } finally {
      await this.hold(round, this.dueAt);
    }
  }

  /** Keeps other rounds off until a time. It says no if another is doing so, and this worker is then due when that ends. */
  private async hold(round: string, until = this.connection.now() + ROUND_LEASE_MS): Promise<boolean> {
    const { connection } = this;
    if (!connection.isShared) return true;
    const { value, replace } = await readRecord<{ round: string; until: number }>(connection, ID);
    const now = connection.now();
    // A time that no round would have set is from before the clock was put back.
    if (value && value.round !== round && value.until > now && value.until <= now + LONGEST_REST_MS) {
      this.dueAt = Math.min(this.dueAt, value.until);
      return false;
    }
    return connection.write(replace({ round, until }));
  }

  /** A sequence from which on the roots were created after `cutoff`, and so cannot have ended by then. A round reads none of those. */
  private async findYounger(state: string, cutoff: number): Promise<number> {
    let [low, high] = [0, Infinity];
    while (low + 1 < high) {
      const before = high === Infinity ? undefined : Math.ceil((low + high + 1) / 2);
      const [row] = (await this.connection.list({ rootsOnly: true, state, before, limit: 1 })).rows;
      if (row && row.sequence > low && (parseRecord(row.body)?.createdAt ?? 0) > cutoff) high = row.sequence;
      else if (before === undefined) return (row?.sequence ?? 0) + 1;
      else low = before - 1;
    }
    return high;
  }
}
