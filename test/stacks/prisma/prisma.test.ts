import assert from 'node:assert/strict';
import { after, before, test, type TestContext } from 'node:test';
import { PrismaPg } from '@prisma/adapter-pg';
import pg from 'pg';
import { attr, Service } from 'samu';
import { createRuntime, persistence, stateMachine, type Runtime } from 'samu/durable';
import { afterCommit, transaction } from 'samu/plugins';
import { fromPrisma, postgres, type PostgresOptions } from 'samu/postgres';
import { PrismaClient, type Prisma } from './generated/client.js';

const pool = new pg.Pool({ connectionString: process.env.POSTGRES_URL });
const prisma = new PrismaClient({
  adapter: new PrismaPg(pool),
  transactionOptions: { maxWait: 60_000, timeout: 60_000 },
});

const atomic = transaction<Prisma.TransactionClient>({
  begin: (work) => prisma.$transaction(work),
  nest: (tx, work) => tx.$transaction(work),
});

class Echo extends Service.attributes({ value: attr<unknown>() }).use(persistence, { name: 'echo' }) {
  run() {
    return this.value;
  }
}

class Approval extends Service.use(stateMachine, { states: [] }).use(persistence, { name: 'approval' }) {
  signalReceived(name: string) {
    this.complete(name);
  }
}

function open(context: TestContext, options: PostgresOptions): Runtime {
  const runtime = createRuntime({ backend: postgres(pool, options), services: [Echo, Approval] });
  context.after(() => runtime.close());
  runtime.work();
  return runtime;
}

async function resultsIn(runtime: Runtime): Promise<unknown[]> {
  const { items } = await runtime.list();
  return Promise.all(items.reverse().map(async ({ id }) => (await runtime.wait(id)).result));
}

async function ordersOf(...items: string[]): Promise<string[]> {
  return (await prisma.order.findMany({ where: { item: { in: items } } })).map(({ item }) => item);
}

before(() => pool.query('CREATE TABLE "Order" (item text PRIMARY KEY)'));
after(() => prisma.$disconnect().then(() => pool.end()));

test('a start and a signal count if and only if the transaction commits', async (context) => {
  const runtime = open(context, { schema: `prisma $1 ? "'` });
  const value = new Map([['{"a":1}', "$1 \\ ' 😀"]]);
  const { id } = await runtime.start(Approval);
  const order = (item: string) =>
    prisma.$transaction(async (tx) => {
      await tx.order.create({ data: { item } });
      const started = await runtime.start(Echo, { value: [item, value] }, { transaction: fromPrisma(tx) });
      await runtime.signal(id, item, undefined, { transaction: fromPrisma(tx) });
      assert.equal(await runtime.get(started.id), undefined);
      if (item === 'aborted') throw new Error('No.');
    });
  await assert.rejects(order('aborted'), /No\./);
  await order('committed');
  assert.deepEqual(await ordersOf('aborted', 'committed'), ['committed']);
  assert.deepEqual(await resultsIn(runtime), ['committed', ['committed', value]]);
});

test('a key that exists does not spoil the transaction', async (context) => {
  const echoes = open(context, { schema: 'prisma_keys' }).for(Echo);
  await prisma.$transaction(async (tx) => {
    const start = () => echoes.start({ value: 1 }, { key: 'k', transaction: fromPrisma(tx) });
    assert.deepEqual([(await start()).isNew, (await start()).isNew], [true, false]);
    await tx.order.create({ data: { item: 'keyed' } });
  });
  assert.deepEqual(await ordersOf('keyed'), ['keyed']);
});

test('the transaction plugin commits, aborts and nests, and currentTransaction follows it', async (context) => {
  const runtime = open(context, {
    schema: 'prisma_current',
    currentTransaction: () => atomic.current && fromPrisma(atomic.current),
  });
  const announced: string[] = [];
  class Place extends Service.attributes({ item: attr<string>(), inner: attr<string[]>() }).use(atomic) {
    async run(): Promise<boolean> {
      await this.tx.order.create({ data: { item: this.item } });
      await runtime.start(Echo, { value: this.item });
      afterCommit(() => announced.push(this.item));
      for (const item of this.inner) await Place.call({ item, inner: [] });
      return !this.item.startsWith('bad');
    }
  }
  await Place.call({ item: 'bad outer', inner: ['lost'] });
  await Place.call({ item: 'outer', inner: ['bad inner', 'inner'] });
  assert.deepEqual((await ordersOf('bad outer', 'lost', 'outer', 'bad inner', 'inner')).sort(), [
    'inner',
    'outer',
  ]);
  assert.deepEqual(await resultsIn(runtime), ['outer', 'inner']);
  assert.deepEqual(announced, ['outer', 'inner']);
});

test('the client is refused, also an extended one, whose transactions are not', async () => {
  const extended = prisma.$extends({});
  for (const client of [prisma, extended])
    assert.throws(() => fromPrisma(client), { code: 'INVALID_ARGUMENT' });
  const rows = await extended.$transaction(async (tx) => fromPrisma(tx)('SELECT $1::text AS one', ['1']));
  assert.deepEqual(rows, [{ one: '1' }]);
});
