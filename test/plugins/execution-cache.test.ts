import { Service } from 'samu';
import { executionCache, rescue } from 'samu/plugins';
import { describe, expect, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { modes, running, thrower, tick } from '../support/services.js';

const Base = Service.use(executionCache);

describe.each(modes)('a $mode service', ({ define, execute }) => {
  test.each([1, false])('that gave %o does not run again, though its copy does', async (value) => {
    const run = vi.fn(() => value);
    const service = new (define(Base, run))();
    await execute(service);
    expect((await execute(service)).result).toBe(value);
    expect(run).toHaveBeenCalledOnce();
    await execute(service.withAttributes({}));
    expect(run).toHaveBeenCalledTimes(2);
  });

  test('that threw runs again', async () => {
    const runs = [thrower('boom'), () => 2];
    const service = new (define(Base, () => runs.shift()()))();
    await expect(execute(service)).rejects.toBe('boom');
    expect((await execute(service)).result).toBe(2);
  });

  test('whose throw was rescued runs again too', async () => {
    const runs = [thrower('boom'), () => 2];
    const service = new (define(Base.use(rescue), () => runs.shift()()))();
    await execute(service, { rescue: true });
    expect((await execute(service)).result).toBe(2);
  });

  test('runs again for a block', async () => {
    const service = new (define(Base, (self) => self.yield() ?? 1))();
    await execute(service);
    expect((await execute(service, { block: () => 2 })).result).toBe(2);
  });
});

test('concurrent calls share one run, and one throw', async () => {
  const run = vi.fn().mockRejectedValueOnce('boom').mockResolvedValue(1);
  const service = new (running(run, Base))();
  const twice = () => Promise.allSettled([service.execute(), service.execute()]);
  expect((await twice()).map(({ reason }) => reason)).toEqual(['boom', 'boom']);
  expect((await twice()).map(({ value }) => value.result)).toEqual([1, 1]);
  expect(run).toHaveBeenCalledTimes(2);
});

test('a sync call, or one with a block, cannot join a run', async () => {
  const service = new (running(tick, Base))();
  const first = service.execute();
  expect(() => service.executeSync()).toThrow(misuse('ALREADY_RUNNING'));
  await expect(service.execute({ block: vi.fn() })).rejects.toEqual(misuse('ALREADY_RUNNING'));
  expect(service.execute()).toBe(first);
});
