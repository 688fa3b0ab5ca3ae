import { inspect } from 'node:util';
import { attr, Service, ServiceFailedError } from 'samu';
import { describe, expect, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { modes, outcomeOf, running, thrower, tick } from '../support/services.js';

test('before a run both flags are false', () => {
  expect(new Service()).toMatchObject({
    isExecuted: false,
    isSuccess: false,
    isFailure: false,
    status: undefined,
    result: undefined,
  });
});

describe.each(modes)('a $mode service', ({ define, call, execute }) => {
  const outcome = async (run, options) => outcomeOf(await call(define(Service, run), {}, options));

  test.each([0, '', undefined, NaN, true, []])('succeeds with %o', async (result) => {
    const success = { isSuccess: true, status: 'success', result };
    expect(await outcome(() => result)).toEqual(success);
    expect(await outcome((service) => void service.setResult(result))).toEqual(success);
  });

  test.each([false, null])('fails with %o', async (result) => {
    const failure = { isSuccess: false, status: 'failure', result };
    expect(await outcome(() => result)).toEqual(failure);
    expect(await outcome((service) => void service.setResult(result))).toEqual(failure);
    expect(await outcome((service) => service.succeed(result))).toMatchObject({ isSuccess: true, result });
  });

  test('ends as the last setter says, whatever it returns', async () => {
    const run = (service) => {
      const first = service.succeed(1, { status: 'made' });
      service.fail(2, { status: 'gone' });
      return first;
    };
    expect(await outcome(run)).toEqual({ isSuccess: false, status: 'gone', result: 2 });
  });

  test('keeps flag and status in mapResult', async () => {
    const run = (service) => {
      service.succeed(1, { status: 'made' });
      service.mapResult((value) => value > 1);
    };
    expect(await outcome(run)).toEqual({ isSuccess: true, status: 'made', result: false });
    await expect(outcome((service) => service.mapResult(String))).rejects.toEqual(misuse('NOT_EXECUTED'));
  });

  test('adopts the outcome of an executed service', async () => {
    const Inner = running((service) => service.fail('why', { status: 'gone' }));
    const adopted = { isSuccess: false, status: 'gone', result: 'why' };
    expect(await outcome(() => Inner.callSync())).toEqual(adopted);
    expect(await outcome((service) => void service.setResult(Inner.callSync()))).toEqual(adopted);
    await expect(outcome(() => new Inner())).rejects.toEqual(misuse('NOT_EXECUTED', 'Job'));
  });

  test('starts each execution from a clean state', async () => {
    const runs = [
      (service) => service.fail(1, { status: 'gone' }),
      (service) => [service.status, service.signal],
    ];
    const service = new (define(Service, (self) => runs.shift()(self)))();
    await execute(service, { signal: AbortSignal.abort() });
    expect(await execute(service)).toBe(service);
    expect(outcomeOf(service)).toEqual({
      isSuccess: true,
      status: 'success',
      result: [undefined, undefined],
    });
  });

  test.each([new Error('boom'), 'text', undefined, null])(
    'lets a thrown %o out, and can run again',
    async (thrown) => {
      const runs = [(service) => service.succeed(1) && thrower(thrown)(), () => 2];
      const service = new (define(Service, (self) => runs.shift()(self)))();
      await expect(execute(service)).rejects.toBe(thrown);
      expect(service).toMatchObject({ isExecuted: false, isSuccess: false, isFailure: false });
      expect((await execute(service)).result).toBe(2);
    },
  );

  test('yields to its block, and reads its signal', async () => {
    const { signal } = new AbortController();
    const run = (service) => [service.yield(1, 2), service.signal];
    expect((await outcome(run, { block: (a, b) => a + b, signal })).result).toEqual([3, signal]);
    expect((await outcome(run)).result).toEqual([undefined, undefined]);
  });

  test('refuses an unknown option', async () => {
    await expect(outcome(vi.fn(), { rescue: true })).rejects.toEqual(
      misuse('UNKNOWN_OPTION', 'rescue', 'block'),
    );
    await expect(outcome(vi.fn(), () => 1)).rejects.toEqual(misuse('INVALID_ARGUMENT', 'options'));
  });
});

test('call and execute always give a promise, and never throw', async () => {
  const Sync = running(() => 1);
  expect(Sync.call()).toBeInstanceOf(Promise);
  await expect(Sync.call({ stray: 1 })).rejects.toEqual(misuse('UNKNOWN_ATTRIBUTE'));
  await expect(new (running(thrower('boom')))().execute()).rejects.toBe('boom');
  await expect(Service.call()).rejects.toEqual(misuse('MISSING_RUN', 'Service', 'run()'));
});

test('a running instance cannot be executed, and is not disturbed by the attempt', async () => {
  const service = new (running((self) => tick().then(() => self.yield())))();
  const first = service.execute({ block: () => 1 });
  await expect(service.execute()).rejects.toEqual(misuse('ALREADY_RUNNING', 'Job'));
  expect(() => service.executeSync()).toThrow(misuse('ALREADY_RUNNING'));
  expect((await first).result).toBe(1);
  expect(() => running((self) => self.executeSync()).callSync()).toThrow(misuse('ALREADY_RUNNING'));
});

test('a run may be a class field, or give any thenable', async () => {
  class Query extends Service {
    run = () => ({ then: (resolve) => resolve(5) });
  }
  expect(await Query.unwrap()).toBe(5);
});

describe('a sync call', () => {
  test('refuses an async run before it starts', () => {
    const work = vi.fn();
    class Slow extends Service {
      async run() {
        work();
      }
    }
    expect(() => Slow.callSync()).toThrow(misuse('NOT_SYNC', 'Slow', 'call()'));
    expect(work).not.toHaveBeenCalled();
  });

  test('refuses a returned promise, with no unhandled rejection', async () => {
    expect(() => running(() => Promise.reject(new Error('late'))).callSync()).toThrow(misuse('NOT_SYNC'));
    await tick();
  });
});

test('unwrap gives a result, or throws with the service', async () => {
  expect(await running(() => 0).unwrap()).toBe(0);
  const error = await running((service) => service.fail('secret', { status: 'gone' }))
    .unwrap()
    .catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ServiceFailedError);
  expect(error.message).toBe("Job failed with status 'gone'.");
  expect(error.service.result).toBe('secret');
});

test('JSON and the console show name and outcome, and no attribute', async () => {
  class LogIn extends Service.attributes({ password: attr() }) {
    run() {
      return this.fail('wrong', { status: 'denied' });
    }
  }
  const input = { password: 'hunter2' };
  const logIn = LogIn.callSync(input);
  expect(JSON.stringify(logIn)).toBe(
    '{"service":"LogIn","isSuccess":false,"status":"denied","result":"wrong"}',
  );
  expect(JSON.stringify(new LogIn(input))).toBe('{"service":"LogIn"}');
  expect(JSON.stringify({ ...logIn })).toBe('{}');
  expect(inspect(logIn)).toMatch(/LogIn.*denied.*wrong/s);
  const error = await LogIn.unwrap(input).catch((thrown) => thrown);
  expect(inspect([logIn, new LogIn(input), error], { depth: null })).not.toContain('hunter2');
});
