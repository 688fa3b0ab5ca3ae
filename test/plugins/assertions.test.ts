import { definePlugin, Service } from 'samu';
import { assertions, rescue } from 'samu/plugins';
import { describe, expect, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { modes, outcomeOf, running, thrower } from '../support/services.js';

const Base = Service.use(assertions);
const failed = { isSuccess: false, status: 'failure', result: 'why' };

describe.each(modes)('a $mode service', ({ define, call, execute }) => {
  const outcome = async (run, Parent = Base) => outcomeOf(await call(define(Parent, run)));
  const swallow = (service) => {
    try {
      service.assert(0, 'why');
    } catch {
      service.succeed('overturned');
    }
  };

  test('stops at a failing assertion', async () => {
    const rest = vi.fn();
    expect(await outcome((service) => rest(service.succeed(1), service.assert(0, 'why')))).toEqual(failed);
    expect(rest).not.toHaveBeenCalled();
  });

  test('stays a failure, whatever a catch or a hook does', async () => {
    const optimist = definePlugin({ name: 'optimist', after: (service) => service.succeed('overturned') });
    expect(await outcome(swallow)).toEqual(failed);
    expect(await outcome((service) => service.assert(0, 'why'), Base.use(optimist))).toEqual(failed);
  });

  test('does not hide an error thrown after a swallowed assertion', async () => {
    await expect(outcome((service) => thrower('boom')(swallow(service)))).rejects.toBe('boom');
  });

  test("stops through another service's block and rescue", async () => {
    const Wrapper = running((wrapper) => wrapper.yield(), Base.use(rescue, { always: true }));
    const rest = vi.fn();
    expect(
      await outcome((service) => rest(Wrapper.callSync({}, { block: () => service.assert(0, 'why') }))),
    ).toEqual(failed);
    expect(rest).not.toHaveBeenCalled();
  });

  test.each([
    ['nothing', () => undefined, { isSuccess: true, result: true }],
    ['0', () => 0, { isSuccess: true, result: 0 }],
    ['false', () => false, { isSuccess: false, result: false }],
    ['a failure', (service) => void service.fail(), { isSuccess: false, result: undefined }],
    ['an empty success', (service) => void service.succeed(), { isSuccess: true, result: undefined }],
  ])('that passes and gives %s', async (_what, rest, expected) => {
    expect(await outcome((service) => service.assert(1) ?? rest(service))).toMatchObject(expected);
  });

  test('forgets its assertions when it runs again', async () => {
    const runs = [(self) => self.assert(0), (self) => self.assert(1), () => undefined];
    const service = new (define(Base, (self) => runs.shift()(self)))();
    await execute(service);
    expect((await execute(service)).result).toBe(true);
    expect((await execute(service)).result).toBeUndefined();
  });
});

test('a failing assertion outside a run is an error, and changes nothing', () => {
  const service = running(() => 1, Base).callSync();
  expect(() => service.assert(false)).toThrow(misuse('HALTED', 'Job'));
  expect(service.isSuccess).toBe(true);
});
