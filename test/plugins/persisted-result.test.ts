import { Service } from 'samu';
import { persistedResult } from 'samu/plugins';
import { describe, expect, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { modes, running } from '../support/services.js';

const Base = Service.use(persistedResult);
const Lazy = Base.use(persistedResult, { callUnlessCalled: true });
const [sync, async] = modes;

test('the first read of result executes a sync service, if asked to', () => {
  const run = vi.fn((service) => service.result ?? 5);
  const service = new (sync.define(Lazy, run))();
  expect(JSON.stringify(service)).toBe('{"service":"Job"}');
  expect([service.result, service.result, service.isSuccess]).toEqual([5, 5, true]);
  expect(new (running(run, Base))().result).toBeUndefined();
  expect(run).toHaveBeenCalledOnce();
});

test('a read cannot execute an async service', () => {
  expect(() => new (async.define(Lazy, vi.fn()))().result).toThrow(misuse('NOT_SYNC'));
});

describe.each(modes)('resolve on a $mode service', ({ define }) => {
  test('runs it once, for any number of callers', async () => {
    const run = vi.fn(() => 5);
    const service = new (define(Base, run))();
    expect([...(await Promise.all([service.resolve(), service.resolve()])), await service.resolve()]).toEqual(
      [5, 5, 5],
    );
    expect(run).toHaveBeenCalledOnce();
  });
});
