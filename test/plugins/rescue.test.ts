import { definePlugin, Service } from 'samu';
import { rescue } from 'samu/plugins';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { modes, running, thrower } from '../support/services.js';

const Base = Service.use(rescue);
const Always = Base.use(rescue, { always: true });

describe.each(modes)('a $mode service', ({ define, call, execute }) => {
  describe.each([new Error('boom'), 'text', undefined, null])('that throws %o', (thrown) => {
    const rescued = {
      isExecuted: true,
      isFailure: true,
      isError: true,
      status: 'error',
      error: thrown,
      result: thrown,
    };

    test('fails when rescued', async () => {
      expect(await call(define(Base, thrower(thrown)), {}, { rescue: true })).toMatchObject(rescued);
      expect(await call(define(Always, thrower(thrown)))).toMatchObject(rescued);
    });

    test('throws the very same otherwise', async () => {
      await expect(call(define(Base, thrower(thrown)))).rejects.toBe(thrown);
      await expect(call(define(Always, thrower(thrown)), {}, { rescue: false })).rejects.toBe(thrown);
    });
  });

  test('never has a UsageError rescued', async () => {
    await expect(call(define(Always, () => new Service({ stray: 1 })))).rejects.toEqual(
      misuse('UNKNOWN_ATTRIBUTE'),
    );
  });

  test.each(['before', 'after'])('has a throw in a %s hook rescued', async (hook) => {
    const broken = definePlugin({ name: 'broken', [hook]: thrower('boom') });
    expect((await call(define(Always.use(broken), () => 1))).error).toBe('boom');
  });

  test('forgets the error when it runs again', async () => {
    const runs = [thrower('boom'), () => false];
    const service = new (define(Always, () => runs.shift()()))();
    await execute(service);
    expect(await execute(service)).toMatchObject({ isFailure: true, isError: false, error: undefined });
  });

  test('keeps the error of a service that it delegates to', async () => {
    expect((await call(define(Base, () => running(thrower('boom'), Always).callSync()))).error).toBe('boom');
  });
});

test("a schema's throw is rescued", async () => {
  const Checked = running(vi.fn(), Always.attributes({ id: z.string().transform(thrower('boom')) }));
  expect((await Checked.call({ id: '' })).error).toBe('boom');
});
