import { drizzle } from 'drizzle-orm/node-postgres';
import type { Kysely, Transaction } from 'kysely';
import pg from 'pg';
import { attr, Service } from 'samu';
import { createRuntime, persistence, stateMachine, type Backend, type Query } from 'samu/durable';
import { transaction } from 'samu/plugins';
import { fromDrizzle, fromKysely, fromPg, fromPrisma, postgres } from 'samu/postgres';
import { expectTypeOf, test } from 'vitest';

class Order extends Service.use(stateMachine, { states: [], signals: { paid: attr<number>() } })
  .use(persistence, { name: 'order' })
  .attributes({ total: attr<number>() }) {}

const pool = new pg.Pool();
const runtime = createRuntime({ backend: postgres(pool), services: [Order] });
declare const client: pg.PoolClient;
declare const kysely: Kysely<{ orders: { total: number } }>;
declare const trx: Transaction<{ orders: { total: number } }>;

test('postgres takes a URL or a pool', () => {
  expectTypeOf(postgres('postgres://localhost/shop', { schema: 'jobs' })).toEqualTypeOf<Backend>();
  // @ts-expect-error a client is no pool
  postgres(new pg.Client());
  // @ts-expect-error settings are no pool
  postgres({ host: 'localhost' });
  // @ts-expect-error no such option
  postgres(pool, { prefix: 'shop' });
});

test("each library's transaction makes a query", () => {
  expectTypeOf([fromPg(client), fromPg(new pg.Client()), fromKysely(trx)]).toEqualTypeOf<Query[]>();
  void kysely.transaction().execute(async (each) => fromKysely(each));
  void drizzle(pool).transaction(async (tx) => tx.transaction(async (inner) => [tx, inner].map(fromDrizzle)));
});

test("another library's transaction, or Drizzle's database, makes none", () => {
  // @ts-expect-error the database
  fromDrizzle(drizzle(pool));
  // @ts-expect-error Kysely's
  fromPg(trx);
  // @ts-expect-error Kysely's
  fromDrizzle(trx);
  // @ts-expect-error pg's
  fromKysely(client);
  // @ts-expect-error pg's
  fromPrisma(client);
});

test('currentTransaction gives a query, or nothing', () => {
  const atomic = transaction<pg.PoolClient>({ begin: (work) => work(client) });
  postgres(pool, { currentTransaction: () => atomic.current && fromPg(atomic.current) });
  // @ts-expect-error not wrapped
  postgres(pool, { currentTransaction: () => atomic.current });
  // @ts-expect-error a query, and no function that gives one
  postgres(pool, { currentTransaction: fromPg(client) });
});

test('start and signal take a transaction, or false', () => {
  const orders = runtime.for(Order);
  for (const transaction of [fromPg(client), false, undefined] as const) {
    void runtime.start(Order, { total: 1 }, { transaction, key: 'k' });
    void runtime.start('order', { total: 1 }, { transaction });
    void runtime.signal('id', 'paid', 1, { transaction });
    void orders.start({ total: 1 }, { transaction });
    void orders.signal('id', 'paid', 1, { transaction });
  }
  // @ts-expect-error not wrapped
  void runtime.start(Order, { total: 1 }, { transaction: client });
  // @ts-expect-error not wrapped
  void runtime.signal('id', 'paid', 1, { transaction: trx });
  // @ts-expect-error true names no transaction
  void orders.start({ total: 1 }, { transaction: true });
  // @ts-expect-error it gives a result, and not its rows
  void orders.signal('id', 'paid', 1, { transaction: (text, values) => client.query(text, values) });
  // @ts-expect-error the payload is still checked
  void orders.signal('id', 'paid', '1', { transaction: false });
  // @ts-expect-error only start and signal join one
  void runtime.cancel('id', { transaction: fromPg(client) });
});
