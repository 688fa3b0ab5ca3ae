import type { Claim, Lease, Row } from '../runtime/store/contract.js';
import { DEFAULT_QUEUE, isAgeTurn, type Serves } from '../runtime/store/rules.js';
import { POLL_MS } from './changes.js';
import type { Database } from './database.js';

/** How soon to look again for a due row that another transaction had locked. */
const LOCKED_MS = 10;

type Claimed = [
  Row['kind'],
  name: string,
  state: string,
  rank: number,
  claims: number,
  since: number,
  body: string,
  inbox: string[] | null,
];
type Answer = [ids: string[], rows: Record<string, Claimed>, dueQueues: string[], nextTimer: number | null];

/** Claims rows, and knows when that is worth trying again. */
export class Claimer {
  /** The server cannot ask `serves`, so it is given those that it named last. */
  private queues = [DEFAULT_QUEUE];
  /** Counts the signs of new work. */
  private hints = 0;
  /** For each worker, the hints that its latest claim has covered, and when the next one is due by the runtime's clock. */
  private readonly latest = new WeakMap<Serves, { readonly hints: number; readonly next: number }>();
  private readonly waiters = new Set<() => void>();
  private nextOwnTimer = Infinity;

  constructor(
    private readonly database: Database,
    private readonly now: () => number,
  ) {}

  async claim(limit: number, lease: Lease, serves: Serves, now = Math.floor(this.now())): Promise<Claim[]> {
    const { hints } = this;
    const [queues, isAgeFirst] = [this.queues.filter(serves), isAgeTurn(serves)];
    if (this.nextOwnTimer <= now) this.nextOwnTimer = Infinity;
    const byAge = (isAgeFirst ? Math.ceil : Math.floor)(limit / 2);
    const given = {
      revision: lease.revision,
      until: Math.ceil(lease.until),
      now,
      queues,
      limit,
      byAge,
      isAgeFirst,
    };
    const [ids, rows, due, nextTimer] = await this.database.commit<Answer>('claim', given);
    this.queues = [...new Set([DEFAULT_QUEUE, ...due])];
    const left = due.filter(serves);
    if (ids.length === 0 && left.some((queue) => !queues.includes(queue)))
      return this.claim(limit, lease, serves, now);
    const soonest = ids.length > 0 && left.length > 0 ? 0 : this.now() + LOCKED_MS;
    this.latest.set(serves, {
      hints,
      next: left.length > 0 ? soonest : Math.max(nextTimer ?? Infinity, now + 1),
    });
    return ids.map((id) => {
      const [kind, name, state, rank, claims, dueSince, body, inbox] = rows[id] as Claimed;
      return {
        id,
        revision: lease.revision,
        kind,
        name,
        state,
        rank,
        claims,
        dueSince,
        body,
        inbox: inbox ?? [],
      };
    });
  }

  /** Told of a write that may have made work, now or at a later time. */
  hint(time = 0): void {
    if (time <= this.now()) this.hints++;
    else if (time < this.nextOwnTimer) this.nextOwnTimer = time;
    else return;
    for (const check of [...this.waiters]) check();
  }

  awaitWork(signal: AbortSignal, serves: Serves): Promise<void> {
    const pollAt = performance.now() + POLL_MS;
    return new Promise((resolve) => {
      let timer: NodeJS.Timeout | undefined;
      const end = (): void => {
        clearTimeout(timer);
        this.waiters.delete(check);
        signal.removeEventListener('abort', end);
        resolve();
      };
      const check = (): void => {
        const latest = this.latest.get(serves);
        if (signal.aborted || latest?.hints !== this.hints) return end();
        clearTimeout(timer);
        const dueIn = Math.min(latest.next, this.nextOwnTimer) - this.now();
        timer = setTimeout(end, Math.max(0, Math.min(dueIn, pollAt - performance.now())));
      };
      this.waiters.add(check);
      signal.addEventListener('abort', end);
      check();
    });
  }
}
