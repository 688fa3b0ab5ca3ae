import { Service } from 'samu';
import { pipeline, rescue, rollback, RollbackError } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { modes, thrower } from '../support/services.js';
import { recorder } from '../support/steps.js';

const Base = Service.use(rollback);

describe.each(modes)('a $mode service', (mode) => {
  const { call, define, execute } = mode;

  test.each([
    ['succeeds', () => 1, 'run a,ensure a'],
    ['fails', () => false, 'run a,rollback a,ensure a'],
    ['throws', thrower('boom'), 'run a,recover a boom,rollback a,ensure a'],
  ])('that %s has its hooks called', async (_how, run, expected) => {
    const { log, step } = recorder(mode);
    await call(step('a', run, { Base: Service.use(rescue, { always: true }).use(rollback) }));
    expect(log.join()).toBe(expected);
  });

  test('that never ran has nothing to roll back', async () => {
    const { log, step } = recorder(mode);
    await call(step('a', undefined, { Base: Base.attributes({ n: z.number() }) }));
    expect(log).toEqual(['ensure a']);
  });

  test('needs no hook, and lets a throw out unchanged', async () => {
    await expect(call(define(Base, thrower(undefined)))).rejects.toBeUndefined();
  });

  test('reports a hook that throws beside the cause', async () => {
    const Broken = recorder(mode).step('a', thrower('boom'), {
      Base,
      recover: thrower(1),
      ensure: thrower(2),
    });
    const error = await call(Broken).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(RollbackError);
    expect(error).toMatchObject({ cause: 'boom', errors: [1, 2] });
  });

  test('unwinds alone when it is executed again after a pipeline', async () => {
    const { log, step } = recorder(mode);
    const { failedStep } = await call(pipeline(step('a', () => false, { Base })));
    await execute(failedStep);
    expect(log.join()).toBe('run a,rollback a,ensure a,run a,rollback a,ensure a');
  });

  test('that is a pipeline rolls back after its steps', async () => {
    const { log, step } = recorder(mode);
    class Own extends pipeline(
      step('a'),
      step('b', () => false),
    ).use(rollback) {
      rollback = () => log.push('own');
    }
    await call(Own);
    expect(log.join()).toBe('run a,run b,rollback a,own,ensure b,ensure a');
  });
});
