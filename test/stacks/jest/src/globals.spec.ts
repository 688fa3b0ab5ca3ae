// `expect` and `jest` are the globals here, which @types/jest types.
import { Service } from 'samu';
import { persistence, stateMachine } from 'samu/durable';
import { createTestRuntime, matchers, withStub } from 'samu/testing';
import { Charge, OrderPolicy } from './shop';

expect.extend(matchers);

test('the matchers judge outcomes', async () => {
  const declined = await Charge.call({ cents: 50_000 });
  expect(declined).toFailWith('declined', 'over the limit');
  // @ts-expect-error -- no such status
  expect(declined).not.toFailWith('refused');
  expect(() => expect(declined).toSucceedWith()).toThrow(
    `Expected Charge to succeed, but it failed as 'declined' with "over the limit".`,
  );
  await expect(Charge.call({ cents: 500 })).resolves.toSucceedWith({ receipt: expect.any(String) });
});

test('the matchers judge policies', () => {
  const shipped = new OrderPolicy({ isShipped: true });
  expect(new OrderPolicy({ isShipped: false })).toPermit('cancel');
  expect(shipped).toDeny('cancel', 'shipped');
  // @ts-expect-error -- no such reason
  expect(shipped).not.toDeny('cancel', 'lost');
  // @ts-expect-error -- no such action
  expect(() => expect(shipped).toPermit('burn')).toThrow('burn');
});

test('a jest.fn stands in for run', async () => {
  const stub = jest.fn((charge: Charge) => charge.declined('card expired'));
  expect(await withStub(Charge, stub, () => Charge.call({ cents: 5 }))).toFailWith(
    'declined',
    'card expired',
  );
  expect(await Charge.call({ cents: 5 })).toSucceedWith();
  expect(stub).toHaveBeenCalledTimes(1);
});

describe.each(['real', 'fake'])('with %s timers', (timers) => {
  const DAY = 86_400_000;

  class Trial extends Service.use(stateMachine, { states: ['expire'] }).use(persistence, { name: 'trial' }) {
    start() {
      this.markAs('expire', {}, { after: 14 * DAY });
    }
    expire() {
      this.complete('expired');
    }
  }

  beforeEach(() => void (timers === 'fake' && jest.useFakeTimers()));
  afterEach(() => void jest.useRealTimers());

  test('the test runtime has a clock of its own', async () => {
    const runtime = createTestRuntime({ services: [Trial], now: new Date('2030-01-01') });
    const { id } = await runtime.start(Trial);
    await runtime.advance(13 * DAY);
    expect(await runtime.get(id)).toMatchObject({ state: 'expire' });
    expect(await runtime.wait(id)).toMatchObject({ result: 'expired' });
    expect(runtime.now).toEqual(new Date('2030-01-15'));
    await runtime.close();
  });
});
