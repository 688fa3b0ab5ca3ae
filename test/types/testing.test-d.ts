import { attr, Service } from 'samu';
import { policies, status } from 'samu/plugins';
import { matchers, withStub } from 'samu/testing';
import { expect, expectTypeOf, test } from 'vitest';

class Charge extends Service.use(status, { success: ['ok'], failure: ['declined'] }).attributes({
  cents: attr<number>(),
}) {
  async run() {
    return this.cents > 0 ? this.ok({ id: 'a' }) : this.declined();
  }
}

class PostPolicy extends Service.use(policies).denyWith('tooOld', { edit: () => true }) {}

test('a stub must give what the service can', () => {
  expectTypeOf(
    withStub(
      Charge,
      (charge) => charge.ok({ id: `${charge.cents}` }),
      () => 1,
    ),
  ).toEqualTypeOf<number>();
  expectTypeOf(
    withStub(
      Charge,
      async (charge) => charge.declined(),
      async () => 1,
    ),
  ).toEqualTypeOf<Promise<number>>();
  // @ts-expect-error the id is a string
  withStub(Charge, (charge) => charge.ok({ id: 1 }), Date.now);
  // @ts-expect-error it has no such failure
  withStub(Charge, (charge) => charge.fail(), Date.now);
});

test('matchers know statuses, actions and reasons', async () => {
  expect.extend(matchers);
  const charge = Charge.call({ cents: 1 });
  expect(await charge).toSucceedWith({ id: expect.any(String) });
  expect(await charge).toFailWith('declined');
  await expect(charge).resolves.toFailWith('declined');
  expect(new Service()).toFailWith('anything');
  // @ts-expect-error that is a success
  expect(await charge).toFailWith('ok');
  expect(new PostPolicy()).toDeny('edit', 'tooOld');
  // @ts-expect-error no such action
  expect(new PostPolicy()).not.toPermit('eidt');
  // @ts-expect-error no such reason
  expect(new PostPolicy()).toDeny('edit', 'tooNew');
});
