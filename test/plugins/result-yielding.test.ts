import { Service } from 'samu';
import { resultYielding } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { modes, outcomeOf, running, thrower, tick } from '../support/services.js';

const Base = Service.use(resultYielding);

const logging = (service) => {
  service.yield(1);
  service.yield(2);
  return 'logged';
};

describe.each(modes)('a $mode wrapper', ({ define, call }) => {
  const outcome = async (run, block) => outcomeOf(await call(define(Base, run), {}, { block }));

  test("gives the block's last value, and run's without a block or a yield", async () => {
    expect(await outcome(logging, (n) => n * 10)).toMatchObject({ isSuccess: true, result: 20 });
    expect(
      await outcome(
        (service) => service.yield() && null,
        () => 1,
      ),
    ).toMatchObject({ isSuccess: true, result: 1 });
    expect((await outcome(logging)).result).toBe('logged');
    expect(
      (
        await outcome(
          () => 'own',
          () => 1,
        )
      ).result,
    ).toBe('own');
  });

  test("keeps a block's failure", async () => {
    const Gone = running((service) => service.fail(1, { status: 'gone' }));
    expect(await outcome(logging, () => false)).toMatchObject({ isSuccess: false, result: false });
    expect(await outcome(logging, () => Gone.callSync())).toEqual({
      isSuccess: false,
      status: 'gone',
      result: 1,
    });
  });

  test('keeps a failure of its own', async () => {
    const commit = (service) => service.yield() && service.fail('conflict');
    expect(await outcome(commit, () => 1)).toMatchObject({ isSuccess: false, result: 'conflict' });
  });

  test("does not turn a block's throw into a success", async () => {
    const swallow = (service) => {
      try {
        service.yield();
      } catch {
        return 'swallowed';
      }
    };
    await expect(outcome(swallow, thrower('boom'))).rejects.toBe('boom');
  });
});

test('an async block is awaited, even if run does not', async () => {
  const Careless = running((service) => (service.yield(), tick()), Base);
  expect(await Careless.unwrap({}, { block: async () => 5 })).toBe(5);
  await expect(Careless.call({}, { block: () => Promise.reject('boom') })).rejects.toBe('boom');
});
