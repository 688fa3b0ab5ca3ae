import type {
  Change,
  Claim,
  Condition,
  Lease,
  ListQuery,
  Row,
  StoredRow,
} from '../runtime/store/contract.js';
import type { Client, Connections } from './connections.js';
import { CLAIM, RENEW, SWEEP } from './scripts/leases.js';
import { OPEN, READ, SCAN } from './scripts/queries.js';
import { SHARED } from './scripts/shared.js';
import { WRITE } from './scripts/write.js';

const SCRIPTS = {
  open: OPEN,
  read: READ,
  scan: SCAN,
  write: WRITE,
  claim: CLAIM,
  renew: RENEW,
  sweep: SWEEP,
};

/** The id and the rank of each new hand-over, in turn. */
export type Offers = (string | number)[];

/** The records in Redis, through the scripts that alone touch them. */
export class Records {
  constructor(
    private readonly connections: Connections,
    readonly client: Client,
    readonly base: string,
  ) {
    for (const [name, lua] of Object.entries(SCRIPTS))
      client.defineCommand(`samu:${name}`, { numberOfKeys: 1, lua: SHARED + lua });
  }

  open(): Promise<[format: string, settings: string]> {
    return this.run('open', []);
  }

  async read(ids: readonly string[]): Promise<(StoredRow | undefined)[]> {
    const rows: (StoredRow | undefined)[] = [];
    while (rows.length < ids.length) {
      for (const [head, body, tally] of await this.run<[string, string, string][]>(
        'read',
        ids.slice(rows.length),
      )) {
        const [total = 0, completed = 0, failed = 0, cancelled = 0] = JSON.parse(tally) as number[];
        const progress = { total, completed, failed, cancelled };
        rows.push(head === '' ? undefined : { ...toRow(ids[rows.length] as string, head, body), progress });
      }
    }
    return rows;
  }

  /** No one script looks at more than a part of the index, so a rare match does not hold Redis up. */
  async list({ name, state, rootsOnly, before, limit }: ListQuery): Promise<StoredRow[]> {
    const index = state === 'failed' ? 'failed' : rootsOnly ? 'roots' : 'all';
    const matches = (row: StoredRow | undefined): row is StoredRow =>
      row !== undefined && (state ?? row.state) === row.state && (!rootsOnly || row.kind === 'root');
    const rows: StoredRow[] = [];
    for (let from: string | null = String(before ?? '+inf'); from && rows.length < limit;) {
      const [ids, next]: [string[], string | null] = await this.run('scan', [
        index,
        from,
        name ?? '*',
        state ?? '*',
      ]);
      while (ids.length > 0 && rows.length < limit)
        rows.push(...(await this.read(ids.splice(0, limit))).filter(matches));
      from = next;
    }
    return rows.slice(0, limit);
  }

  async write(changes: readonly Change[], now: number): Promise<{ applied: boolean[]; offers: Offers }> {
    const list: Word[] = [];
    const texts: string[] = [];
    for (const change of changes) appendChange(list, texts, change);
    const [applied, offers] = await this.run<[number[], Offers]>('write', [
      now,
      JSON.stringify(list),
      ...texts,
    ]);
    return { applied: applied.map(Boolean), offers };
  }

  async claim(
    handover: string,
    limit: number,
    { revision, until }: Lease,
  ): Promise<{ claims: Claim[]; left: number }> {
    const answer = await this.run<unknown[]>('claim', [handover, limit, revision, until]);
    const claims: Claim[] = [];
    for (let at = 1; at < answer.length; at += 4) {
      const [id, head, body, inbox] = answer.slice(at, at + 4) as [string, string, string, string[] | 0];
      claims.push(Object.assign(toRow(id, head, body), { inbox: inbox || [] }));
    }
    return { claims, left: answer[0] as number };
  }

  async renew(rows: readonly Condition[], until: number): Promise<void> {
    await this.run('renew', [until, ...rows.flatMap(({ id, revision }) => [id, revision ?? ''])]);
  }

  async sweep(
    now: number,
    jobKeys: string,
    isEmpty: boolean,
  ): Promise<{ offers: Offers; nextTimer: number }> {
    const [offers, nextTimer] = await this.run<[Offers, string?]>('sweep', [now, jobKeys, Number(isEmpty)]);
    return { offers, nextTimer: Number(nextTimer ?? Infinity) };
  }

  private run<T>(script: keyof typeof SCRIPTS, args: readonly (string | number)[]): Promise<T> {
    const command = Reflect.get(this.client, `samu:${script}`) as (key: string, rest: unknown) => Promise<T>;
    return this.connections.send(this.client, () => command.call(this.client, this.base, args));
  }
}

type Word = string | number | false;

/** Writes a change in the form that scripts/write.ts describes. */
function appendChange(list: Word[], texts: string[], change: Change): void {
  const { expect, put = [], consume, post = [], tally = [], remove = [], receipt = false } = change;
  const start = list.length;
  list.push(0, put.length + post.length, receipt, expect.length);
  for (const { id, revision } of expect) list.push(id, revision ?? false);
  if (consume) list.push('consume', consume.id, consume.count);
  for (const { id, revision, dueAt, listens, kind, name, state, rank, body } of put) {
    list.push(
      'put',
      id,
      revision,
      String(dueAt ?? '-'),
      listens ? '1' : '0',
      `${kind} ${name} ${state} ${rank}`,
    );
    texts.push(body);
  }
  for (const { id, message } of post) {
    list.push('post', id);
    texts.push(message);
  }
  for (const { id, total, completed, failed, cancelled } of tally)
    list.push('tally', id, total, completed, failed, cancelled);
  for (const id of remove) list.push('remove', id);
  if (receipt) list.push('receipt', receipt);
  list[start] = list.length - start;
}

function toRow(id: string, head: string, body: string): Omit<StoredRow, 'progress'> & { claims: number } {
  const [revision = '', , , , claims, sequence, kind, name = '', state = '', rank] = head.split(' ');
  return {
    id,
    revision,
    kind: kind as Row['kind'],
    name,
    state,
    body,
    rank: Number(rank),
    claims: Number(claims),
    sequence: Number(sequence),
  };
}
