import { definePlugin, ServiceFailedError } from 'samu';
import { pipeline, rescue, RollbackError } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { misuse } from '../support/misuse.js';
import { modes, thrower, tick } from '../support/services.js';
import { recorder } from '../support/steps.js';

describe.each(modes)('a pipeline of $mode steps', (mode) => {
  const { call } = mode;

  test('rolls back what completed, last first, and then ensures all that ran', async () => {
    const { log, step } = recorder(mode);
    await call(
      pipeline(
        step('a'),
        pipeline(step('b')),
        step('c', () => false),
        step('d'),
      ),
    );
    expect(log.join()).toBe('run a,run b,run c,rollback b,rollback a,ensure c,ensure b,ensure a');
  });

  test('recovers from a throw on every step that ran, and lets it out unchanged', async () => {
    const { log, step } = recorder(mode);
    const Broken = pipeline(step('a'), step('b', thrower('boom')));
    await expect(call(Broken)).rejects.toBe('boom');
    expect(log.join()).toBe('run a,run b,recover b boom,recover a boom,rollback a,ensure b,ensure a');
    expect(await call(Broken.use(rescue, { always: true }))).toMatchObject({
      error: 'boom',
      failedStep: expect.anything(),
    });
  });

  test('holds the first cause and every error of a hook', async () => {
    const { step } = recorder(mode);
    const A = step('a', undefined, { rollback: thrower(1), ensure: thrower(2) });
    const error = await call(
      pipeline(
        A,
        step('b', () => false),
      ),
    ).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(RollbackError);
    expect(error).toMatchObject({ errors: [1, 2], cause: expect.any(ServiceFailedError) });
    expect(error.cause.service.failedStep.constructor.name).toBe('b');
  });

  test('stops between steps when its signal aborts, and unwinds', async () => {
    const { log, step } = recorder(mode);
    const controller = new AbortController();
    const aborts = (service) => controller.abort(service.signal === controller.signal && 'stop');
    const Stopped = pipeline(pipeline(step('a', aborts), step('b')), step('c'));
    await expect(call(Stopped, {}, { signal: controller.signal })).rejects.toBe('stop');
    expect(log.join()).toBe('run a,recover a stop,rollback a,ensure a');
  });

  test('unwinds if it fails after its last step', async () => {
    const { log, step } = recorder(mode);
    await call(pipeline(step('a')).use(definePlugin({ name: 'veto', after: (service) => service.fail() })));
    expect(log.join()).toBe('run a,rollback a,ensure a');
  });

  test.each([
    [thrower('refused'), 'run a,ensure a,recover a refused,rollback a'],
    [(service) => service.fail(), 'run a,ensure a,rollback a'],
  ])('unwinds if an around hook spoils it afterwards: %s', async (commit, expected) => {
    const { log, step } = recorder(mode);
    const around = (service, next) => next()?.then(() => commit(service)) ?? commit(service);
    await call(pipeline(step('a')).use(definePlugin({ name: 'transaction', around }))).catch(() => undefined);
    expect(log.join()).toBe(expected);
  });

  test('is not unwound by a second call that is refused', async () => {
    const { log, step } = recorder(mode);
    const service = await call(pipeline(step('a')));
    await expect(mode.execute(service, { stray: 1 })).rejects.toEqual(misuse('UNKNOWN_OPTION'));
    expect(log.join()).toBe('run a,ensure a');
  });

  test('leaves alone a pipeline that a step merely calls', async () => {
    const { log, step } = recorder(mode);
    const Inner = pipeline(
      recorder(modes[0]).step('inner', undefined, { rollback: () => log.push('wrong') }),
    );
    await call(
      pipeline(
        step('a', () => Inner.callSync()),
        step('b', () => false),
      ),
    );
    expect(log.join()).toBe('run a,run b,rollback a,ensure b,ensure a');
  });

  test('unwinds 10,000 steps', async () => {
    const { log, step } = recorder(mode);
    await call(
      pipeline(
        ...Array(10_000).fill(step('a')),
        step('b', () => false),
      ),
    );
    expect(log.filter((line) => line === 'rollback a')).toHaveLength(10_000);
  });
});

test('async hooks are awaited one at a time', async () => {
  const { log, step } = recorder(modes[0]);
  const slow = { rollback: () => tick().then(() => log.push('done')) };
  await pipeline(
    step('a', undefined, slow),
    step('b', undefined, slow),
    step('c', () => false),
  ).call();
  expect(log.slice(3, 7)).toEqual(['rollback b', 'done', 'rollback a', 'done']);
});

test('a sync call that meets an async step unwinds the earlier ones', () => {
  const { log, step } = recorder(modes[0]);
  expect(() => pipeline(step('a'), step('b', tick)).callSync()).toThrow(misuse('NOT_SYNC', 'b'));
  expect(log).toContain('rollback a');
});

test('a UsageError is not rescued inside a RollbackError either', () => {
  const { step } = recorder(modes[0]);
  const Flow = pipeline(
    step('a', undefined, { rollback: tick }),
    step('b', () => false),
  ).use(rescue, { always: true });
  expect(() => Flow.callSync()).toThrow(RollbackError);
});
