import type {
  Census,
  Change,
  Claim,
  Condition,
  Lease,
  ListQuery,
  StoredRow,
} from '../runtime/store/contract.js';
import { listInParts, readInParts } from '../runtime/store/parts.js';
import { treesOf } from '../runtime/store/rules.js';
import type { Connections } from './connections.js';
import { CENSUS } from './scripts/census.js';
import { CLAIM, LEASE } from './scripts/claim.js';
import { LIST, REGROUP } from './scripts/groups.js';
import { OPEN } from './scripts/open.js';
import { INBOX, LAST_WRITE, READ } from './scripts/queries.js';
import { SHARED } from './scripts/shared.js';
import { SWEEP } from './scripts/sweep.js';
import { RELEASE } from './scripts/timers.js';
import { WRITE } from './scripts/write.js';
import { writeReplicated, type WriteAnswer } from './replicas.js';
import type { Client } from './target.js';
import {
  needsRoom,
  toCensus,
  toClaims,
  toOffers,
  toOperations,
  toStoredRow,
  toWanted,
  type CensusAnswer,
  type Offer,
} from './wire.js';

const SCRIPTS = {
  open: OPEN,
  regroup: REGROUP,
  read: READ,
  list: LIST,
  census: CENSUS,
  inbox: INBOX,
  lastWrite: LAST_WRITE,
  write: WRITE,
  claim: CLAIM,
  lease: LEASE,
  sweep: SWEEP,
  release: RELEASE,
};

/** How many ids one script lists, so that a long page does not hold Redis up. */
const MOST_LISTED = 1000;

type Arguments = readonly (string | number)[];

export interface ClaimRequest {
  /** The receiver's id, a space and its count of claims. It has one receipt, so only one claim may be under way. */
  readonly receiver: string;
  /** The batch that a job named. */
  readonly batch: string | undefined;
  readonly queues: readonly string[];
  readonly limit: number;
  readonly lease: Lease;
  readonly isAgeFirst: boolean;
}

export interface Sweep {
  readonly offers: Offer[];
  /** Those in use besides the default. */
  readonly queues: string[];
  readonly nextTimer: number;
}

/** The records in Redis, through the scripts that alone touch them. */
export class Records {
  constructor(
    private readonly connections: Connections,
    readonly client: Client,
    readonly base: string,
    private readonly replicas: number,
  ) {
    for (const [name, lua] of Object.entries(SCRIPTS))
      client.defineCommand(`samu:${name}`, { numberOfKeys: 2, lua: SHARED + lua });
  }

  open(): Promise<[format: string, settings: string]> {
    return this.run('open', []);
  }

  /** Gives groups to a store that has none, a part at a time, so that Redis serves its other clients meanwhile. */
  async regroup(): Promise<void> {
    for (let hasMore = 1; hasMore;) hasMore = await this.run<number>('regroup', []);
  }

  read(ids: readonly string[], mostBytes?: number): Promise<(StoredRow | undefined)[]> {
    return readInParts(ids, mostBytes, this.readPart);
  }

  list(query: ListQuery): Promise<StoredRow[]> {
    const args = [Math.min(query.limit, MOST_LISTED), toWanted(query)];
    return listInParts(query, this.readPart, async (before) => {
      const [ids, next] = await this.run<[string[], string?]>('list', [before ?? '+inf', ...args]);
      return { ids, next: next ? Number(next) : undefined };
    });
  }

  async census(): Promise<Census> {
    for (;;) {
      const answer = await this.run<CensusAnswer | null>('census', []);
      if (answer) return toCensus(answer);
    }
  }

  inbox(id: string, from: number): Promise<string[]> {
    return this.run('inbox', [id, from]);
  }

  lastWrite(): Promise<string> {
    return this.run('lastWrite', []);
  }

  async write(changes: readonly Change[], now: number): Promise<{ applied: boolean[]; offers: Offer[] }> {
    const { operations, texts } = toOperations(changes);
    const args = [now, operations, treesOf(changes).join(' '), Number(changes.some(needsRoom)), texts];
    const { client, replicas } = this;
    const [applied, offers] = await (replicas === 0
      ? this.run<WriteAnswer>('write', args)
      : this.connections.send(client, () =>
          writeReplicated(client, replicas, (on, done) => this.call(on, 'write', args, done)),
        ));
    return { applied: applied.map(Boolean), offers: toOffers(offers) };
  }

  async claim(request: ClaimRequest): Promise<{ claims: Claim[]; left: number }> {
    const { receiver, batch = '', queues, limit, lease, isAgeFirst } = request;
    const args = [receiver, batch, limit, lease.revision, lease.until, Number(isAgeFirst), ...queues];
    const [left, rows] = await this.run<[number, string]>('claim', args);
    return { claims: toClaims(rows), left };
  }

  async renew(rows: readonly Condition[], until: number): Promise<void> {
    await this.run('lease', [
      until,
      ...rows.flatMap(({ id, revision }) => (revision ? [id, revision, revision] : [])),
    ]);
  }

  async seize(id: string, { revision, until }: Lease): Promise<void> {
    await this.run('lease', [until, id, '*', revision]);
  }

  async sweep(now: number): Promise<Sweep> {
    const [offers, queues, nextTimer] = await this.run<[Arguments, string[], string?]>('sweep', [now]);
    return {
      offers: toOffers(offers),
      queues,

      nextTimer: Number(nextTimer ?? Infinity),
    };
  }

  async releaseTimers(now: number): Promise<{ offers: Offer[]; hasMore: boolean }> {
    const [offers, hasMore] = await this.run<[Arguments, number]>('release', [now]);
    return { offers: toOffers(offers), hasMore: hasMore === 1 };
  }

  private readonly readPart = async (ids: readonly string[]): Promise<(StoredRow | undefined)[]> => {
    const rows = await this.run<[string, string, string][]>('read', ids);
    return rows.map(([head, body, tally], index) =>
      head === '' ? undefined : toStoredRow(ids[index] as string, head, body, tally),
    );
  };

  private run<T>(script: keyof typeof SCRIPTS, args: Arguments): Promise<T> {
    return this.connections.send(this.client, () => this.call(this.client, script, args) as Promise<T>);
  }

  /**
   * While a slot moves, each node has only some of its keys, and a script would see a part of the truth.
   * So a script declares two keys that never exist. The old node then sends it on, and the new one answers TRYAGAIN.
   */
  private call(on: object, script: keyof typeof SCRIPTS, args: Arguments, ...callback: unknown[]): unknown {
    const command = Reflect.get(on, `samu:${script}`) as (...all: unknown[]) => unknown;
    return command.call(on, this.base, `${this.base}-`, args, ...callback);
  }
}
