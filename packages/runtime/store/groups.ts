import type { Census, Group, ListQuery, Row } from './contract.js';
import { Heap } from './heap.js';
import { COUNTED_ENDS, ENDS_KEPT_MS, isListed, mainQueueOf, MINUTE, phaseOf } from './rules.js';
import { SequenceSet } from './sequence-set.js';

export interface Member {
  readonly sequence: number;
  group?: Grouped<this> | undefined;
}

interface Grouped<T extends Member> extends Group {
  readonly key: string;
  readonly members: SequenceSet<T>;
}

/** The census of the store in memory. */
export class Groups<T extends Member> {
  private readonly groups = new Map<string, Grouped<T>>();
  private readonly ends = new Map<string, { minute: number; state: string; count: number }>();

  move(member: T, row: Row, isDue: boolean, now: number): void {
    const { kind, name, state } = row;
    if (kind === 'parcel') return;
    if (member.group?.state !== state && COUNTED_ENDS.includes(state)) this.countEnd(state, now);
    const [queue, phase] = [mainQueueOf(row.queue), phaseOf(row, isDue)];
    const key = `${kind} ${name} ${state} ${queue} ${phase}`;
    if (member.group?.key === key) return;
    this.remove(member);
    const group = this.groups.get(key) ?? {
      key,
      kind,
      name,
      state,
      queue,
      phase,
      members: new SequenceSet<T>(),
    };
    this.groups.set(key, group);
    group.members.add(member);
    member.group = group;
  }

  remove(member: T): void {
    const { group } = member;
    if (group?.members.delete(member) && group.members.size === 0) this.groups.delete(group.key);
  }

  /** Newest first. */
  list(query: ListQuery): T[] {
    const { before = Infinity, limit } = query;
    const heads = new Heap<T>((a, b) => a.sequence > b.sequence);
    const offer = (group: Grouped<T> | undefined, below: number): void => {
      const head = group?.members.newestBelow(below);
      if (head) heads.push(head);
    };
    for (const group of this.groups.values()) if (isListed(group, query)) offer(group, before);
    const page: T[] = [];
    for (let head = heads.top; head && page.length < limit; head = heads.top) {
      page.push(head);
      heads.pop();
      offer(head.group, head.sequence);
    }
    return page;
  }

  count(): Omit<Census, 'oldest'> {
    const groups = [...this.groups.values()].map(({ kind, name, state, queue, phase, members }) => {
      return { kind, name, state, queue, phase, count: members.size };
    });
    return { groups, ends: [...this.ends.values()].map((end) => ({ ...end })) };
  }

  private countEnd(state: string, now: number): void {
    const minute = now - (now % MINUTE);
    const end = this.ends.get(`${minute} ${state}`) ?? { minute, state, count: 0 };
    if (end.count++ > 0) return;
    this.ends.set(`${minute} ${state}`, end);
    for (const [key, old] of this.ends) if (old.minute < minute - ENDS_KEPT_MS) this.ends.delete(key);
  }
}
