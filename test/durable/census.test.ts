import fc from 'fast-check';
import { memory } from 'samu/durable';
import { postgres } from 'samu/postgres';
import { redis } from 'samu/redis';
import { sqlite } from 'samu/sqlite';
import { expect, test } from 'vitest';
import { put, row } from '../../packages/testing/conformance/store.js';
import { usePostgres } from '../support/postgres.js';
import { ownRedis, redisBinary } from '../support/redis.js';

const db = usePostgres();
const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;

/** Each gives a function that makes an empty backend of a given name. */
const backends = {
  memory: () => () => memory(),
  sqlite: () => () => sqlite(':memory:'),
  postgres: () => (schema) => postgres(db.url, { schema }),
  ...(redisBinary && {
    redis: () =>
      ownRedis().then(
        ({ url }) =>
          (prefix) =>
            redis(url, { prefix }),
      ),
  }),
};

const KINDS = { a: 'root', b: 'root', c: 'child', d: 'child', p: 'parcel' };
const anId = fc.constantFrom(...Object.keys(KINDS));
const aName = fc.constantFrom('m', 'n');
const aState = fc.constantFrom('start', 'next', 'start', 'complete', 'failed', 'cancelled');

const aChange = fc.record({
  holds: fc.constantFrom(true, true, true, false),
  put: fc.uniqueArray(
    fc.record({
      id: anId,
      name: aName,
      state: aState,
      queue: fc.constantFrom(undefined, 'q', 'q~side'),
      phase: fc.constantFrom(undefined, 'running', 'heldBack'),
      due: fc.constantFrom('never', 'at once', -MINUTE, MINUTE),
      listens: fc.boolean(),
    }),
    { maxLength: 3, selector: ({ id }) => id },
  ),
  post: fc.array(anId, { maxLength: 1 }),
  remove: fc.array(anId, { maxLength: 1 }),
});

const aStep = fc.oneof(
  { weight: 3, arbitrary: fc.tuple(fc.constant('write'), fc.array(aChange, { minLength: 1, maxLength: 3 })) },
  fc.tuple(fc.constant('claim'), fc.integer({ min: 1, max: 3 })),
  fc.tuple(fc.constantFrom('seize', 'renew'), anId),
  fc.tuple(fc.constant('skip'), fc.constantFrom(MINUTE / 2, MINUTE, DAY)),
);

const aFilter = fc.record(
  {
    name: aName,
    state: aState,
    queue: fc.constantFrom('default', 'q'),
    phase: fc.constantFrom('due', 'running', 'waiting', 'heldBack', 'ended'),
    rootsOnly: fc.boolean(),
  },
  { requiredKeys: [] },
);

/** Does each step to a store and to a plain map of rows, which it counts afresh whenever it is asked. */
class Mirror {
  now = Date.UTC(2030, 0);
  rows = new Map();
  arrivals = [];
  revisions = 0;
  store;

  async write(changes) {
    const written = changes.map(({ holds, put, post, remove }) => ({
      expect: holds ? [] : [{ id: 'missing', revision: 'none' }],
      put: put.map(({ due, ...row }) => {
        const dueAt = due === 'never' ? null : due === 'at once' ? 0 : this.now + due;
        return { ...row, kind: KINDS[row.id], revision: `r${this.revisions++}`, body: '', rank: 0, dueAt };
      }),
      post: post.map((id) => ({ id, message: 'm' })),
      remove,
    }));
    await this.store.write(written);
    for (const { put, post, remove } of written.filter(({ expect }) => expect.length === 0)) {
      for (const row of put) {
        const old = this.rows.get(row.id);
        if (row.kind !== 'parcel' && row.state !== old?.state && ['complete', 'failed'].includes(row.state))
          this.arrivals.push({ minute: this.now - (this.now % MINUTE), state: row.state, count: 1 });
        this.rows.set(row.id, { ...row, hasMail: old?.hasMail });
      }
      for (const { id } of post) this.update(id, { hasMail: true });
      for (const id of remove) this.rows.delete(id);
    }
  }

  /** Which rows it gets is up to the store. */
  async claim(limit) {
    const lease = this.newLease();
    await this.store.awaitWork(AbortSignal.timeout(10));
    for (const { id } of await this.store.claim(limit, lease)) this.lease(id, lease);
  }

  async seize(id) {
    const lease = this.newLease();
    await this.store.seize(id, lease);
    this.lease(id, lease);
  }

  /** As a worker does, it renews no row that listens. */
  async renew(id) {
    const row = this.rows.get(id);
    if (!row || row.listens) return;
    await this.store.renew([{ id, revision: row.revision }], this.now + MINUTE);
    row.dueAt = this.now + MINUTE;
  }

  skip(milliseconds) {
    this.now += milliseconds;
  }

  /** Newest first, with the queue and phase of their groups. */
  commands() {
    const all = [...this.rows.values()].filter(({ kind }) => kind !== 'parcel').reverse();
    return all.map((row) => {
      const isDue = (row.dueAt ?? Infinity) <= this.now || (row.listens && row.hasMail);
      const hasEnded = ['complete', 'failed', 'cancelled'].includes(row.state);
      const phase = hasEnded ? 'ended' : isDue ? 'due' : (row.phase ?? 'waiting');
      return { ...row, queue: (row.queue ?? 'default').split('~')[0], phase, count: 1 };
    });
  }

  newLease() {
    return { revision: `r${this.revisions++}`, until: this.now + MINUTE };
  }

  lease(id, { revision, until }) {
    this.update(id, { revision, dueAt: until, listens: false, phase: 'running' });
  }

  update(id, fields) {
    Object.assign(this.rows.get(id) ?? {}, fields);
  }
}

function sumBy(items, ...fields) {
  const sums = {};
  for (const item of items) {
    const key = fields.map((field) => item[field]).join(' ');
    sums[key] = (sums[key] ?? 0) + item.count;
  }
  return sums;
}

async function expectRecount(mirror, filter) {
  const { store, now, arrivals } = mirror;
  const commands = mirror.commands();
  const { rootsOnly, ...words } = filter;
  const matches = (row) =>
    (!rootsOnly || row.kind === 'root') && Object.entries(words).every(([key, word]) => row[key] === word);
  const idsOf = (rows) => rows.map(({ id }) => id);
  expect(idsOf(await store.list({ ...filter, limit: 3 }))).toEqual(
    idsOf(commands.filter(matches).slice(0, 3)),
  );

  const { groups, ends } = await store.census();
  const byGroup = (items) => sumBy(items, 'kind', 'name', 'state', 'queue', 'phase');
  const byMinute = (items) =>
    sumBy(
      items.filter(({ minute }) => minute > now - DAY),
      'minute',
      'state',
    );
  expect([byGroup(groups), byMinute(ends)]).toEqual([byGroup(commands), byMinute(arrivals)]);
  expect(ends.filter(({ minute }) => minute < arrivals.at(-1).minute - DAY)).toEqual([]);
  const phasesOf = (rows) => rows.map(({ id, phase }) => [id, phase]);
  expect(phasesOf(await store.list({ limit: 10 }))).toEqual(phasesOf(commands));
}

test.each(Object.keys(backends))('on %s, the census and every list agree with a recount', async (name) => {
  const createBackend = await backends[name]();
  let runs = 0;
  // Counting releases timers, so some steps go unchecked, and leave them to the next.
  const steps = fc.array(fc.tuple(aStep, fc.option(aFilter, { freq: 3 })), { maxLength: 40, size: 'max' });
  const agrees = fc.asyncProperty(steps, async (all) => {
    const mirror = new Mirror();
    mirror.store = await createBackend(`run${runs++}`).connect({ now: () => mirror.now, logger: console });
    try {
      // A store with no row at all may forget its ends.
      await mirror.store.write([put(row('anchor', { kind: 'parcel' }))]);
      for (const [[action, argument], filter] of all) {
        await mirror[action](argument);
        if (filter) await expectRecount(mirror, filter);
      }
      await expectRecount(mirror, {});
    } finally {
      await mirror.store.close();
    }
  });
  await fc.assert(agrees, { seed: 1, numRuns: 30 });
});
