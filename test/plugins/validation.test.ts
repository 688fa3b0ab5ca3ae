import { Service } from 'samu';
import { validation } from 'samu/plugins';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { modes, running, tick } from '../support/services.js';

class Base extends Service.use(validation).attributes({ from: z.number(), to: z.number() }) {
  validate() {
    if (this.from.toFixed() > this.to.toFixed()) this.errors.add('to', 'is before from');
  }
}

const backwards = [{ path: ['to'], message: 'is before from' }];

describe.each(modes)('a $mode service', ({ define, call, execute }) => {
  test('skips run for any entry, and does not pile entries up', async () => {
    const run = vi.fn(() => 1);
    const service = new (define(Base, run))({ from: 2, to: 1 });
    await execute(service);
    await execute(service);
    expect([service.status, service.result, service.errors]).toEqual(['invalid', backwards, backwards]);
    expect(run).not.toHaveBeenCalled();
    expect(await execute(service.withAttributes({ to: 3 }))).toMatchObject({ result: 1, errors: [] });
  });

  test("has its schemas' issues in errors, and is then not validated", async () => {
    const service = await call(define(Base, vi.fn()), { to: 1 });
    expect(service.errors).toEqual([{ path: ['from'], message: expect.any(String) }]);
    expect(service.result).toEqual(service.errors);
  });

  test('is invalid if run adds an error', async () => {
    const Taken = define(Service.use(validation), (service) => service.errors.add(['items', 0], 'is taken'));
    expect(await call(Taken)).toMatchObject({ status: 'invalid', result: [{ path: ['items', 0] }] });
  });
});

test('isValid checks without running', () => {
  const service = new Base({ from: 2, to: 1 });
  expect([service.isValid(), service.isValid(), service.errors]).toEqual([false, false, backwards]);
  expect(service).toMatchObject({ isExecuted: false, isFailure: false });
  expect([new Base({ from: 1, to: 2 }).isValid(), new Base({ from: 1 }).isValid()]).toEqual([true, false]);
});

describe.each([
  [
    'validate()',
    class extends Service.use(validation).attributes('name') {
      async validate() {
        await tick();
        this.errors.add('name', 'is taken');
      }
    },
  ],
  ['schema', Service.use(validation).attributes({ name: z.string().refine(async () => false, 'is taken') })],
])('an async %s', (_kind, Async) => {
  const build = () => new (running(vi.fn(), Async))({ name: 'ann' });

  test('is awaited by execute and isValidAsync', async () => {
    expect((await build().execute()).errors).toEqual([{ path: ['name'], message: 'is taken' }]);
    expect(await build().isValidAsync()).toBe(false);
  });

  test('makes isValid and a sync call throw', () => {
    expect(() => build().isValid()).toThrow(misuse('NOT_SYNC', 'isValidAsync'));
    expect(() => build().executeSync()).toThrow(misuse('NOT_SYNC'));
  });
});
