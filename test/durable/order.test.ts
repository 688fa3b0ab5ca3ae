import fc from 'fast-check';
import { Service } from 'samu';
import { children, createRuntime, memory, persistence, stateMachine } from 'samu/durable';
import { redis } from 'samu/redis';
import { sqlite } from 'samu/sqlite';
import { expect, test, vi } from 'vitest';
import { scratch } from '../support/folders.js';
import { ownRedis, redisBinary } from '../support/redis.js';

const QUEUES = ['default', 'other'];
const CLAIMS = 400;

/** Works out from the writes alone since when each row is due, and logs each claim with the claims that it waited through. */
function observed(backend, claims) {
  const rows = new Map();
  const wake = (row, now) =>
    row.listens && row.mail > 0 && !(row.since <= now) && Object.assign(row, { since: now });
  function apply({ put = [], consume, post = [] }, now) {
    if (consume) rows.get(consume.id).mail -= consume.count;
    for (const { id, dueAt, listens, queue = 'default' } of put) {
      const since = dueAt === null ? undefined : dueAt || now;
      wake(rows.set(id, { since, listens, queue, mail: rows.get(id)?.mail ?? 0 }).get(id), now);
    }
    for (const { id } of post) wake(Object.assign(rows.get(id), { mail: rows.get(id).mail + 1 }), now);
  }
  async function connect(environment) {
    const store = await backend.connect(environment);
    const [write, claim] = [store.write.bind(store), store.claim.bind(store)];
    store.write = async (changes) => {
      const now = Date.now();
      const applied = await write(changes);
      changes.forEach((change, index) => applied[index] && apply(change, now));
      return applied;
    };
    store.claim = async (limit, lease, serves) => {
      const at = Date.now();
      const taken = await claim(limit, lease, serves);
      for (const { id } of taken) {
        claims.push({ id, at, serves, ...rows.get(id) });
        Object.assign(rows.get(id), { since: undefined, listens: false });
      }
      return taken;
    };
    return store;
  }
  return { connect, rows };
}

/** Each command that ends starts another like it, so the load never lets up. */
function define(queue, again) {
  return class Node extends Service.use(stateMachine, { states: ['end'], data: { turns: 0 } })
    .use(children)
    .use(persistence, { name: queue, queue, attempts: 9, backoff: 2 })
    .attributes('plan', 'isChild') {
    start() {
      const { size, loops, throws } = this.plan;
      if (throws && !again.thrown.has(this.idempotencyKey) && again.thrown.add(this.idempotencyKey))
        throw new Error('once');
      if (this.data.turns < loops) return this.markAs('start', { turns: this.data.turns + 1 });
      for (let n = 0; n < size; n++)
        this.perform(Node, { plan: { size: 0, loops: 0, throws }, isChild: true });
      this.markAs('end', {}, { after: 'children' });
    }
    async end() {
      if (!this.isChild) await again.start(this.plan);
      this.complete();
    }
  };
}

const plan = fc.record({
  size: fc.constantFrom(0, 0, 3, 12),
  loops: fc.constantFrom(0, 0, 2, Infinity),
  throws: fc.boolean(),
  priority: fc.integer({ min: -5, max: 5 }),
  queue: fc.constantFrom(...QUEUES),
});
const worker = fc.record({
  concurrency: fc.integer({ min: 1, max: 4 }),
  queues: fc.subarray(QUEUES, { minLength: 1 }),
});
const mix = fc.tuple(
  fc.array(plan, { minLength: 8, maxLength: 25 }),
  fc.array(worker, { maxLength: 2 }),
  worker,
);

async function run(backend, [plans, workers, { concurrency }]) {
  const claims = [];
  const { connect, rows } = observed(backend, claims);
  const again = {
    thrown: new Set(),
    start: (plan) => runtime.start(plan.queue, { plan }, { priority: plan.priority }),
  };
  const services = QUEUES.map((queue) => define(queue, again));
  const runtime = createRuntime({ backend: { connect }, services, logger: { warn() {}, error() {} } });
  for (const each of plans) await again.start(each);
  for (const options of [...workers, { concurrency }]) runtime.work(options);
  await vi.waitUntil(() => claims.length >= CLAIMS, { timeout: 60_000, interval: 5 });
  await runtime.close();
  const waiting = [...rows].map(([id, row]) => ({ id, ...row, at: Infinity })).filter(({ since }) => since);
  return { claims, all: [...claims, ...waiting] };
}

/**
 * While a command is due, the workers that serve it take at most two later commands for each one that is as old,
 * and `slack` more. Times within a few milliseconds count as the same, since the store reads the clock a little later.
 */
async function expectFair(createBackend, numRuns, slack) {
  const property = fc.asyncProperty(mix, async (drawn) => {
    const { claims, all } = await run(createBackend(), drawn);
    const worst = all.map((row) => {
      const meanwhile = claims.filter(
        ({ at, serves }) => at > row.since + 5 && at < row.at && serves(row.queue),
      );
      const later = meanwhile.filter(({ since }) => since > row.since + 5).length;
      return later - 2 * (meanwhile.length - later);
    });
    expect(Math.max(...worst)).toBeLessThanOrEqual(slack);
  });
  await fc.assert(property, { numRuns, endOnFailure: true });
}

test('in any mix of work, a due command is overtaken only so often', () => expectFair(memory, 40, 6));

test('and so on SQLite', () => expectFair(() => sqlite(scratch('order.db')), 5, 12));

test.skipIf(!redisBinary)('and on Redis, where a timer waits for its alarm', async () => {
  const { url } = await ownRedis();
  let count = 0;
  await expectFair(() => redis(url, { prefix: `run${count++}` }), 5, 40);
});
