import { expect, test } from '@jest/globals';
import { matchers } from 'samu/testing';
import { Charge, OrderPolicy } from './shop';

expect.extend(matchers);

test('the matchers are typed for @jest/globals', async () => {
  const declined = await Charge.call({ cents: 50_000 });
  expect(declined).toFailWith('declined', 'over the limit');
  // @ts-expect-error -- no such status
  expect(declined).not.toFailWith('refused');
  await expect(Charge.call({ cents: 500 })).resolves.toSucceedWith({ receipt: expect.any(String) });

  const shipped = new OrderPolicy({ isShipped: true });
  expect(shipped).toDeny('cancel', 'shipped');
  // @ts-expect-error -- no such reason
  expect(shipped).not.toDeny('cancel', 'lost');
});
