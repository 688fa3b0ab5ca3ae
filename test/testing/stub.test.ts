import { Service } from 'samu';
import { persistence } from 'samu/durable';
import { pipeline } from 'samu/plugins';
import { createTestRuntime, withStub } from 'samu/testing';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { modes, outcomeOf, running, thrower, tick } from '../support/services.js';

const Real = running(() => 'real');
const stub = () => 'stub';

describe.each(modes)('a $mode service', ({ define, call, execute }) => {
  const Charge = define(Service.attributes({ cents: z.number() }), () => 'real');

  test("ends with the stub's outcome, in the scope alone", async () => {
    const decline = (charge) => charge.fail(charge.cents, { status: 'declined' });
    const ended = await withStub(Charge, decline, () =>
      Promise.all([call(Charge, { cents: 5 }), execute(new Charge({ cents: 5 }))]),
    );
    expect(ended.map(outcomeOf)).toEqual(Array(2).fill({ isSuccess: false, status: 'declined', result: 5 }));
    expect((await call(Charge, { cents: 5 })).result).toBe('real');
  });

  test('still checks its attributes', async () => {
    expect((await withStub(Charge, stub, () => call(Charge, { cents: 'x' }))).status).toBe('invalid');
  });

  test('is stubbed as a step, and its real hooks undo nothing', async () => {
    const hook = vi.fn();
    const Step = define(Service, () => ({ id: 'real' }));
    Object.assign(Step.prototype, { rollback: hook, ensure: hook });
    const Checkout = pipeline(
      Step,
      define(Service.attributes('id'), (step) => step.fail(step.id)),
    );
    expect(
      (
        await withStub(
          Step,
          () => ({ id: 'stub' }),
          () => call(Checkout),
        )
      ).result,
    ).toBe('stub');
    expect(hook).not.toHaveBeenCalled();
    await call(Checkout);
    expect(hook).toHaveBeenCalledTimes(2);
  });
});

test('concurrent scopes, and code outside any, each get their own', async () => {
  const after = async (turns) => {
    for (let turn = 0; turn < turns; turn++) await tick();
    return Real.unwrap();
  };
  const scoped = [3, 1, 4, 2].map((turns) =>
    withStub(
      Real,
      () => turns,
      () => after(turns),
    ),
  );
  expect(await Promise.all([...scoped, after(2)])).toEqual([3, 1, 4, 2, 'real']);
});

test('scopes nest, the innermost wins, and subclasses are left alone', () => {
  class Child extends Real {}
  const results = () => [Real.callSync().result, Child.callSync().result];
  withStub(Real, stub, () => {
    expect(withStub(Real, () => 'inner', results)).toEqual(['inner', 'real']);
    expect(withStub(Child, () => 'child', results)).toEqual(['stub', 'child']);
    expect(results()).toEqual(['stub', 'real']);
  });
  expect(Object.hasOwn(Child.prototype, 'run')).toBe(false);
});

test('a throw or a rejection leaves the class as it was', async () => {
  const before = Object.getOwnPropertyDescriptor(Real.prototype, 'run');
  expect(() => withStub(Real, thrower(new Error('sync')), () => Real.callSync())).toThrow('sync');
  await expect(
    withStub(
      Real,
      () => Promise.reject(new Error('async')),
      () => Real.call(),
    ),
  ).rejects.toThrow('async');
  expect(Object.getOwnPropertyDescriptor(Real.prototype, 'run')).toEqual(before);
});

test('work that outlives its scope gets the real service, though another scope is open', async () => {
  let late;
  withStub(Real, stub, () => void (late = tick().then(() => Real.unwrap())));
  expect(await withStub(Real, stub, () => late)).toBe('real');
});

test('a command is stubbed in a test runtime', async () => {
  const Job = Real.use(persistence, { name: 'job' });
  const runtime = createTestRuntime({ services: [Job] });
  const { id } = await runtime.start(Job);
  expect((await withStub(Job, stub, () => runtime.wait(id))).result).toBe('stub');
});

test('bad arguments are refused', () => {
  expect(() => withStub(Date, stub, stub)).toThrow(misuse('INVALID_ARGUMENT', 'service class'));
  expect(() => withStub(Real, { result: 1 }, stub)).toThrow(misuse('INVALID_ARGUMENT', 'function'));
  expect(() => withStub(class Base extends Service {}, stub, stub)).toThrow(misuse('MISSING_RUN', 'Base'));
});
