import { attr, Service } from 'samu';
import { children, createRuntime, limits, persistence, schedule, shedChildren } from 'samu/durable';
import { expectTypeOf, test } from 'vitest';

const Base = Service.attributes({ merchant: attr<string>() }).use(persistence, { name: 'charge' });

test('by gets the service, and gives a key', () => {
  class Charge extends Base.use(limits, {
    concurrency: 5,
    rate: { count: 100, per: 60_000 },
    by: ({ merchant }) => {
      expectTypeOf(merchant).toEqualTypeOf<string>();
      return merchant;
    },
  }) {}
  expectTypeOf(new Charge({ merchant: 'm' }).merchant).toEqualTypeOf<string>();
  // @ts-expect-error: it has no such attribute
  Base.use(limits, { concurrency: 1, by: ({ shop }) => shop });
  // @ts-expect-error: a key is not awaited
  Base.use(limits, { concurrency: 1, by: async ({ merchant }) => merchant });
  // @ts-expect-error: a rate needs its period
  Base.use(limits, { rate: { count: 1 } });
});

test("a schedule takes its class's attributes", () => {
  const schedules = [schedule('a', '@daily', Base, { merchant: 'm' }, { timeZone: 'Europe/Paris' })];
  expectTypeOf(
    createRuntime({ services: [Base], schedules, retention: { complete: 1 } }).stats,
  ).returns.resolves.toHaveProperty('heldBack');
  // @ts-expect-error: merchant is required
  schedule('a', '@daily', Base);
  // @ts-expect-error: merchant is a string
  schedule('a', '@daily', Base, { merchant: 1 });
});

test('only a command with children sheds them', () => {
  class Loop extends Service.use(children) {
    start() {
      expectTypeOf(shedChildren(this)).toBeVoid();
    }
  }
  // @ts-expect-error: it lacks the children plugin
  shedChildren(new Base({ merchant: 'm' }));
});
