import type { Census, Row } from './contract.js';
import { Heap } from './heap.js';
import { DEFAULT_QUEUE, isAgeTurn, type Serves } from './rules.js';

/** A row's place in the order of work. It is void once the row has been replaced. */
export interface Place {
  readonly row: Row;
  readonly since: number;
  readonly number: number;
}

const byAge = (a: Place, b: Place): boolean => (a.since - b.since || a.number - b.number) < 0;

function byRank(a: Place, b: Place): boolean {
  const difference = (b.row.priority ?? 0) - (a.row.priority ?? 0) || a.row.rank - b.row.rank;
  return difference === 0 ? byAge(a, b) : difference < 0;
}

const ORDERS = { age: byAge, rank: byRank };

/** The order of work of the store in memory: timers, and for each queue the due rows by age and by rank. */
export class DueRows {
  private readonly timers = new Heap(byAge);
  private readonly queues = new Map<string, Record<keyof typeof ORDERS, Heap<Place>>>();
  private count = 0;
  private liveTimers = 0;

  constructor(
    private readonly isCurrent: (row: Row) => boolean,
    private readonly onDue: (row: Row, now: number) => void,
  ) {}

  add(row: Row, now: number): void {
    if (row.dueAt === null) return;
    const place = { row, since: row.dueAt || now, number: this.count++ };
    if (row.dueAt === 0) return this.enqueue(place);
    // Void timers behind a live one stay until that is due, which may be in a year.
    if (this.timers.size > 2 * this.liveTimers + 1000) {
      this.timers.retain((timer) => this.isCurrent(timer.row));
      this.liveTimers = this.timers.size;
    }
    this.timers.push(place);
  }

  /** When `next` may find something, or Infinity. */
  nextDue(serves: Serves): number {
    return this.first('age', serves) ? 0 : (this.peek(this.timers)?.since ?? Infinity);
  }

  /** The oldest and the best ranked, in turn. The caller takes it by replacing the row. */
  next(serves: Serves, now: number): Place | undefined {
    this.releaseTimers(now);
    const oldest = this.first('age', serves);
    return !oldest || isAgeTurn(serves) ? oldest : this.first('rank', serves);
  }

  releaseTimers(now: number): void {
    for (let due = this.peek(this.timers); due && due.since <= now; due = this.peek(this.timers)) {
      this.timers.pop();
      this.enqueue(due);
      this.onDue(due.row, now);
    }
  }

  oldest(): Census['oldest'] {
    return [...this.queues].flatMap(([queue, { age }]) => {
      const since = this.peek(age)?.since;
      return since === undefined ? [] : { queue, since };
    });
  }

  private enqueue(place: Place): void {
    const name = place.row.queue ?? DEFAULT_QUEUE;
    const queue = this.queues.get(name) ?? { age: new Heap(byAge), rank: new Heap(byRank) };
    this.queues.set(name, queue);
    // Under steady load, the void places of a late rank never come to the top.
    if (queue.rank.size > 2 * queue.age.size + 1000) queue.rank.retain(({ row }) => this.isCurrent(row));
    queue.age.push(place);
    queue.rank.push(place);
  }

  private first(order: keyof typeof ORDERS, serves: Serves): Place | undefined {
    let first: Place | undefined;
    for (const [name, queue] of this.queues) {
      const place = this.peek(queue[order]);
      if (!place) this.queues.delete(name);
      else if (serves(name) && (!first || ORDERS[order](place, first))) first = place;
    }
    return first;
  }

  private peek(heap: Heap<Place>): Place | undefined {
    while (heap.top && !this.isCurrent(heap.top.row)) heap.pop();
    return heap.top;
  }
}
