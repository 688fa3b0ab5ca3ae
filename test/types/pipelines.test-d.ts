import { attr, Service, type Failure, type InputOf, type Issue, type Subclass } from 'samu';
import { each, pipeline, rescue, status, when, type Step } from 'samu/plugins';
import { expectTypeOf, test } from 'vitest';
import { z } from 'zod';

interface Order {
  total: number;
}
declare const order: Order | undefined;
declare function transaction<T>(work: () => T): Promise<Awaited<T>>;

class Base extends Service.use(status, { success: ['paid'], failure: ['notFound', 'declined'] }) {}

class Find extends Base.attributes({ id: attr<number>() }) {
  run() {
    return order ? { order } : this.notFound();
  }
}

class Charge extends Base.attributes({
  order: attr<Order>(),
  card: z.string(),
  tip: attr<number>().default(0),
}) {
  async run() {
    return this.tip ? this.paid({ receipt: 'r' }) : this.declined(402);
  }
}

class Discount extends Base.attributes({ order: attr<Order>() }) {
  run() {
    return { tip: 1, code: 'c' };
  }
}

class Mail extends Base.attributes({ code: attr<string>() }) {
  run() {
    return this.code.length;
  }
}

test('the input is what no earlier step gives', () => {
  const Checkout = pipeline(Find, Charge);
  expectTypeOf<InputOf<typeof Checkout>>().toEqualTypeOf<{
    id: number;
    card: string;
    tip?: number | undefined;
  }>();
  expectTypeOf(new Checkout({ id: 1, card: '' }).card).toEqualTypeOf<string>();
  // @ts-expect-error card is missing
  void Checkout.call({ id: 1 });
  // @ts-expect-error no step takes it
  void Checkout.call({ id: 1, card: '', other: 1 });
});

test("the outcome is the last step's success, or any step's failure", async () => {
  const checkout = await pipeline(Find, Charge).call({ id: 1, card: '' });
  expectTypeOf(checkout.status).toEqualTypeOf<'paid' | 'notFound' | 'declined' | 'invalid'>();
  if (checkout.isSuccess) expectTypeOf(checkout.result).toEqualTypeOf<{ receipt: string }>();
  checkout.onFailure('invalid', (issues) => expectTypeOf(issues).toEqualTypeOf<Issue[]>());
  expectTypeOf(checkout.match({ paid: ({ receipt }) => receipt, failure: () => null })).toEqualTypeOf<
    string | null
  >();
});

test('a type that does not fit is rejected', () => {
  class ByName extends Service.attributes({ id: attr<string>() }) {}
  class Text extends Service.attributes({ order: attr<string>() }) {}
  // @ts-expect-error order is an Order
  pipeline(Find, Text);
  // @ts-expect-error id cannot be both
  pipeline(Find, ByName);
  // @ts-expect-error order is an Order
  pipeline(Find).pipe(Text);
  // @ts-expect-error no step
  pipeline(Find, () => 1);
});

test('only a pipeline with no async step can be called as sync', () => {
  expectTypeOf(pipeline(Find, Discount, Mail).callSync({ id: 1 }).result).toEqualTypeOf<number | undefined>();
  expectTypeOf(pipeline().callSync().result).toEqualTypeOf<undefined>();
  // @ts-expect-error Charge is async
  pipeline(Find, Charge).callSync({ id: 1, card: '' });
});

test('a pipeline can be piped, nested, extended and given plugins', async () => {
  class Lookup extends pipeline(Find).use(rescue, { always: true }).attributes({ note: attr<string>() }) {
    label() {
      return this.note;
    }
  }
  const longer = Lookup.pipe(Discount).pipe(Mail).callSync({ id: 1, note: '' });
  expectTypeOf(longer.label()).toEqualTypeOf<string>();
  expectTypeOf(longer.status).toEqualTypeOf<'success' | 'notFound' | 'error'>();
  if (longer.isSuccess) expectTypeOf(longer.result).toEqualTypeOf<number>();

  const Nested = pipeline(pipeline(Find, Discount), Mail);
  expectTypeOf<InputOf<typeof Nested>>().toEqualTypeOf<{ id: number }>();

  class Atomic extends pipeline(Find).pipe(Discount) {
    override run() {
      return transaction(() => super.run());
    }
  }
  expectTypeOf(await Atomic.unwrap({ id: 1 })).toEqualTypeOf<{ tip: number; code: string }>();
});

test('what a conditional step gives may be missing', () => {
  const Maybe = pipeline(
    Find,
    when(({ order }) => order.total > 100, Discount),
    Mail,
  );
  expectTypeOf<InputOf<typeof Maybe>>().toEqualTypeOf<{ id: number; code: string }>();

  const Flagged = pipeline(
    Find,
    when(({ vip }: { vip: boolean }) => vip, Discount),
  );
  expectTypeOf<InputOf<typeof Flagged>>().toEqualTypeOf<{ id: number; vip: boolean }>();
  const flagged = Flagged.callSync({ id: 1, vip: true });
  if (flagged.isSuccess)
    expectTypeOf(flagged.result).toEqualTypeOf<{ order: Order } | { tip: number; code: string }>();
});

test('each needs a list of what its step takes', () => {
  const ByName = pipeline(each('ids', Find, { as: 'id', into: 'found' }));
  expectTypeOf<InputOf<typeof ByName>>().toEqualTypeOf<{ ids: Iterable<number> }>();
  const byName = ByName.callSync({ ids: [1] });
  if (byName.isSuccess) expectTypeOf(byName.result).toEqualTypeOf<{ found: { order: Order }[] }>();
  else expectTypeOf(byName.status).toEqualTypeOf<'notFound'>();

  const ByFields = pipeline(Find, each('cards', Charge));
  void ByFields.call({ id: 1, cards: [{ card: 'a' }] });
  // @ts-expect-error an item lacks its card
  void ByFields.call({ id: 1, cards: [{ tip: 1 }] });

  class Split extends Service {
    run() {
      return { cards: [{ card: 'a' }], numbers: [{ card: 1 }] };
    }
  }
  const FromStep = pipeline(Split, each('cards', Charge));
  expectTypeOf<InputOf<typeof FromStep>>().toEqualTypeOf<{ order: Order; tip?: number | undefined }>();
  // @ts-expect-error a card is a string
  pipeline(Split, each('numbers', Charge));
  // @ts-expect-error Find has no such attribute
  each('ids', Find, { as: 'key' });
});

test('a list built at run time gives unknown', async () => {
  const steps: Step[] = [Find, Charge];
  expectTypeOf((await pipeline(...steps).call({ id: 1 })).result).toBeUnknown();
});

/** A step that takes `v${From}` and gives `v${To}`, or fails with `To`. */
declare function link<From extends number, To extends number, More = unknown>(): Subclass<
  typeof Service,
  { run(): Record<`v${To}`, To> | Failure<'failure', To> },
  unknown,
  { input: Record<`v${From}`, From> & More }
>;

test('a 20-step pipeline has exact types', () => {
  const Long = pipeline(
    link<0, 1>(),
    link<1, 2>(),
    link<2, 3>(),
    link<3, 4>(),
    link<4, 5>(),
    link<5, 6>(),
    link<6, 7>(),
    link<7, 8>(),
    link<8, 9>(),
    link<9, 10>(),
    link<10, 11>(),
    link<11, 12>(),
    link<12, 13>(),
    link<13, 14>(),
    link<14, 15>(),
    link<15, 16>(),
    link<16, 17>(),
    link<17, 18>(),
    link<18, 19>(),
    link<19, 20, { last: boolean }>(),
  );
  const Chained = pipeline()
    .pipe(link<0, 1>())
    .pipe(link<1, 2>())
    .pipe(link<2, 3>())
    .pipe(link<3, 4>())
    .pipe(link<4, 5>())
    .pipe(link<5, 6>())
    .pipe(link<6, 7>())
    .pipe(link<7, 8>())
    .pipe(link<8, 9>())
    .pipe(link<9, 10>())
    .pipe(link<10, 11>())
    .pipe(link<11, 12>())
    .pipe(link<12, 13>())
    .pipe(link<13, 14>())
    .pipe(link<14, 15>())
    .pipe(link<15, 16>())
    .pipe(link<16, 17>())
    .pipe(link<17, 18>())
    .pipe(link<18, 19>())
    .pipe(link<19, 20, { last: boolean }>());
  expectTypeOf<InputOf<typeof Long>>().toEqualTypeOf<{ v0: 0; last: boolean }>();
  expectTypeOf<InputOf<typeof Chained>>().toEqualTypeOf<{ v0: 0; last: boolean }>();
  for (const long of [Long.callSync({ v0: 0, last: true }), Chained.callSync({ v0: 0, last: true })]) {
    if (long.isSuccess) expectTypeOf(long.result).toEqualTypeOf<{ v20: 20 }>();
    else
      expectTypeOf(long.result).toEqualTypeOf<
        1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9 | 10 | 11 | 12 | 13 | 14 | 15 | 16 | 17 | 18 | 19 | 20
      >();
  }
});
