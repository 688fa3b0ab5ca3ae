import { attr, Service } from 'samu';
import { children, createRuntime, isChild, persistence, saga, stateMachine, waitFor } from 'samu/durable';
import type { Child, Cleanup, SignalArguments } from 'samu/durable';
import { each, parallel, pipeline, resultOf, sleep, when } from 'samu/plugins';
import { expectTypeOf, test } from 'vitest';
import { z } from 'zod';

class Charge extends Service.use(persistence, { name: 'charge' }).attributes({ total: attr<number>() }) {
  async run() {
    return this.total > 0 ? { receipt: 'r' } : this.fail({ limit: 1 }, { status: 'declined' });
  }
  rollback() {
    expectTypeOf(resultOf(this)).toEqualTypeOf<{ receipt: string }>();
  }
}
class Book extends Service.attributes({ receipt: attr<string>(), address: attr<string>() }) {
  run() {
    return { courier: 1, note: 1 };
  }
}
class Print extends Service.attributes({ approval: attr<{ by: string }>().optional() }) {
  run() {
    return { note: 'printed' };
  }
}
class Notify extends Service.attributes({
  item: attr<string>(),
  courier: attr<number>(),
  note: attr<string>(),
}) {
  run() {
    return this.item.length;
  }
}

class Checkout extends pipeline(
  Charge,
  when(({ total }) => total > 500, waitFor('approval', z.object({ by: z.string() }), { timeout: 1000 })),
  parallel(Book, Print, sleep(5)),
  pipeline(waitFor('ready')),
  each('lines', Notify, { concurrency: 5 }),
)
  .use(saga)
  .use(persistence, { name: 'checkout' }) {}

const signals = { bid: z.string().transform(Number), close: attr<{ by: string }>() };

class Auction extends Service.use(stateMachine, {
  states: ['sell', 'refund'],
  data: { best: 0 },
  signals,
  cleanup: 'refund',
})
  .use(children)
  .use(persistence, { name: 'auction' }) {
  signalReceived(...[name, payload]: SignalArguments<typeof signals>) {
    if (name === 'close') return this.complete(payload.by);
    expectTypeOf(payload).toEqualTypeOf<number>();
  }
  childCompleted(child: Child) {
    if (isChild(child, Charge)) expectTypeOf(child.result.receipt).toEqualTypeOf<string>();
    else expectTypeOf(child.result).toBeUnknown();
  }
  childFailed(child: Child) {
    if (isChild(child, Charge) && child.status === 'declined')
      expectTypeOf(child.error.limit).toEqualTypeOf<number>();
  }
  start() {
    return this.succeed(Symbol('no end'));
  }
  async sell() {
    return this.complete({ cents: this.data.best });
  }
  refund(_: Cleanup) {
    return this.complete(false);
  }
}

const runtime = createRuntime({ services: [Checkout, Auction] });

test("a saga's input, result, failures and signals", async () => {
  const checkouts = runtime.for(Checkout);
  const { id, isNew } = await checkouts.start({ total: 1, address: '', lines: ['a'] });
  expectTypeOf(isNew).toEqualTypeOf<boolean>();
  // @ts-expect-error a branch needs the address
  await checkouts.start({ total: 1, lines: [] });

  const ended = await checkouts.wait(id);
  expectTypeOf(ended.state).toEqualTypeOf<'complete' | 'failed' | 'cancelled'>();
  if (ended.state === 'complete') expectTypeOf(ended.result).toEqualTypeOf<number[]>();
  if (ended.state === 'failed') expectTypeOf(ended.status).toEqualTypeOf<'declined' | 'timedOut' | 'error'>();
  if (ended.status === 'declined') expectTypeOf(ended.error).toEqualTypeOf<{ limit: number }>();
  expectTypeOf((await checkouts.cancel(id)).state).toEqualTypeOf<
    'start' | 'running' | 'waiting' | 'unwinding' | 'complete' | 'failed' | 'cancelled'
  >();

  await checkouts.signal(id, 'approval', { by: 'the shop' });
  await checkouts.signal(id, 'ready');
  // @ts-expect-error no such signal
  await checkouts.signal(id, 'aproval', { by: '' });
  // @ts-expect-error a mistyped payload
  await checkouts.signal(id, 'approval', { by: 1 });
  // @ts-expect-error no payload
  await checkouts.signal(id, 'approval');
  // @ts-expect-error a plain job takes no signals
  await runtime.for(Charge).signal(id, 'approval');
});

test("a state machine's states, data, result and signals", async () => {
  const auctions = runtime.for(Auction);
  const { id } = await auctions.start();
  const ended = await auctions.wait(id);
  expectTypeOf(ended.data).toEqualTypeOf<Readonly<{ best: number }>>();
  if (ended.state === 'complete') expectTypeOf(ended.result).toEqualTypeOf<string | { cents: number }>();
  await auctions.signal(id, 'bid', '5');
  // @ts-expect-error the sender gives what the schema takes
  await auctions.signal(id, 'bid', 5);
  await auctions.list({ state: 'sell' });
  // @ts-expect-error no such state
  await auctions.list({ state: 'sold' });
});

test('a step that does not fit what a branch or a signal gives is refused', () => {
  // @ts-expect-error the later branch makes the note a number
  pipeline(parallel(Print, Book), each('lines', Notify));
  // @ts-expect-error the payload is no string
  pipeline(waitFor('go', z.number(), { into: 'receipt' }), Book);
  // @ts-expect-error a sleep is async
  pipeline(sleep(1)).callSync();
});

test('a predicate and a sleep read the scope', () => {
  const Flow = pipeline(
    Charge,
    sleep(({ receipt }) => receipt.length),
    when(({ total, receipt }) => total > receipt.length, Print),
  );
  expectTypeOf<ConstructorParameters<typeof Flow>[0]['total']>().toEqualTypeOf<number>();
  // @ts-expect-error no step has or gives it
  const misspelt = () => when(({ totl }) => totl > 0, Print);
  pipeline(
    Charge,
    when(
      (scope) =>
        expectTypeOf(scope).not.toHaveProperty('totl') && expectTypeOf(scope.total).toEqualTypeOf<number>(),
      waitFor('go'),
    ),
  );
});

test('a step of no known type takes any input', async () => {
  const Untyped = JSON.parse('');
  expectTypeOf((await pipeline(Untyped, Print).pipe(Untyped).call({ n: 1 })).isSuccess).toBeBoolean();
});
