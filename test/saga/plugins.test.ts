// A saga beside each plugin that a user would give it or its steps.
import { attr, definePlugin, Service } from 'samu';
import { createRuntime, idempotencyKeyOf, persistence, saga, stateMachine, waitFor } from 'samu/durable';
import {
  context,
  currentContext,
  pipeline,
  rescue,
  rollback,
  sentry,
  sleep,
  when,
  withContext,
  wrapErrors,
} from 'samu/plugins';
import { withStub } from 'samu/testing';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { thrower } from '../support/services.js';
import { effects, named, sagaOf, stored, testRuntime } from './support.js';

const plugin = (hooks) => definePlugin({ name: `test${Math.random()}`, ...hooks });

/** Each gives a pipeline, which has to do and give the same in place as stored. */
const PIPELINES = {
  'an after hook that maps the result': ({ step }) =>
    pipeline(step('a', () => 2)).use(plugin({ after: (service) => service.mapResult((n) => n * 2) })),
  'an after hook that fails it': ({ step }) =>
    pipeline(step('a'), step('b')).use(plugin({ after: (service) => service.fail('veto') })),
  'an after hook that forgives a failure': ({ step, Decline }) =>
    pipeline(step('a'), Decline).use(plugin({ after: (service) => service.succeed('fine') })),
  'an around hook that forgives a failure': ({ step, Decline }) =>
    pipeline(step('a'), Decline).use(
      plugin({ around: async (service, next) => (await next(), service.succeed('fine')) }),
    ),
  'a before hook that answers': ({ step }) =>
    pipeline(step('a')).use(plugin({ before: (service) => service.succeed('cached') })),
  'a schema and a default of its own': ({ step }) =>
    pipeline(step('a', ({ n, m }) => n + m, { Base: Service.attributes('n', 'm') })).attributes({
      n: z
        .number()
        .default(1)
        .transform((n) => n * 10),
      m: attr().default(2),
    }),
  'an overridden reader': ({ step }) =>
    class extends pipeline(step('a', ({ n }) => n, { Base: Service.attributes('n') })) {
      get n() {
        return 7;
      }
    },
  'a rollback of its own, under use(rollback)': ({ log, step, Decline }) =>
    class extends pipeline(step('a'), Decline).use(rollback) {
      rollback() {
        log.push('undo pipeline');
      }
    },
  'a step under use(rollback) that fails': ({ step }) =>
    pipeline(
      step('a'),
      step('b', () => false, { Base: Service.use(rollback) }),
    ),
  'a child under use(rollback) that fails': ({ step }) =>
    pipeline(
      step('a'),
      step('b', () => false, { Base: stored('b').use(rollback) }),
    ),
  'an invalid step under use(rollback)': ({ step }) =>
    pipeline(step('a'), step('b', undefined, { Base: Service.use(rollback).attributes({ n: z.number() }) })),
  'an invalid child under use(rollback)': ({ step }) =>
    pipeline(
      step('a'),
      step('b', undefined, { Base: stored('b').use(rollback).attributes({ n: z.number() }) }),
    ),
};

describe.each(Object.keys(PIPELINES))('a pipeline with %s', (name) => {
  test.each([
    ['the saga', (Pipeline) => Pipeline],
    ['nested in a saga', (Pipeline, { step, Decline }) => pipeline(step('first'), Pipeline, Decline)],
    [
      'a child of a saga',
      (Pipeline, { step, Decline }) =>
        pipeline(step('first'), Pipeline.use(persistence, { name: 'inner' }), Decline),
    ],
  ])('does the same in place as when it is %s', async (_, wrap) => {
    const world = effects();
    const Saga = named(wrap(PIPELINES[name](world), world));
    const { isSuccess, status, result } = await Saga.call();
    const inPlace = world.log.splice(0);
    const ended = await testRuntime([Saga]).run();
    expect([ended.status, isSuccess ? ended.result : ended.error, world.log]).toEqual([
      status,
      result,
      inPlace,
    ]);
  });
});

describe('a nested failure that a hook forgives', () => {
  const optional = plugin({ around: async (service, next) => (await next(), service.succeed()) });

  test('leaves the saga going forward', async () => {
    const { step, Decline } = effects();
    const Saga = sagaOf(pipeline(step('a'), Decline).use(optional), waitFor('go'));
    const { runtime } = testRuntime([Saga]);
    const { id } = await runtime.start(Saga);
    await runtime.advance();
    expect((await runtime.get(id)).state).toBe('waiting');
  });

  test('does not hide that a rollback in a child saga failed', async () => {
    const { log, step, Decline } = effects();
    const Inner = named(
      pipeline(step('kept'), pipeline(step('a', undefined, { rollback: thrower(1) }), Decline).use(optional)),
      { name: 'inner' },
    );
    const { error } = await testRuntime([sagaOf(Inner, step('b'))]).run();
    expect([error.name, log]).toEqual(['RollbackError', ['kept', 'a', 'undo kept']]);
  });
});

test('the sentry of a nested pipeline is asked before its steps', async () => {
  const { log, step } = effects();
  const Guarded = pipeline(step('b'))
    .use(sentry)
    .denyWith('forbidden', { execute: () => false });
  const { status } = await testRuntime([sagaOf(step('a'), Guarded)]).run();
  expect([status, log]).toEqual(['forbidden', ['a', 'undo a']]);
});

test.each([
  ['rescue', Service.use(rescue, { always: true })],
  ['rollback', Service.use(rollback)],
  ['rollback and persistence', stored('b').use(rollback)],
])('a step with %s is tried again, and nothing is undone in between', async (_, Base) => {
  const { log, step } = effects();
  let outages = 2;
  const { state } = await testRuntime([
    sagaOf(
      step('a'),
      step('b', () => (outages-- > 0 && thrower(new Error('away'))()) || 1, { Base }),
    ),
  ]).run();
  expect([state, log]).toEqual(['complete', ['a', 'b']]);
});

test('wrapErrors wraps the error of the saga, and recover gets it as it was', async () => {
  const { log, step } = effects();
  const recover = (_, error) => log.push(error.name);
  const Saga = named(pipeline(step('a', thrower(new RangeError('far')), { recover })).use(wrapErrors));
  const { error } = await testRuntime([Saga]).run();
  expect([error.name, error.cause.message, log]).toEqual(['InvokerError', 'far', ['RangeError']]);
});

test('steps, children, predicates, hooks and around see the stored context and no other', async () => {
  const { step, Decline } = effects();
  const seen = [];
  const look = () => seen.push(currentContext());
  const Saga = named(
    pipeline(
      step('a', look, { rollback: look }),
      when(look, step('b', look, { Base: stored('b').use(context), rollback: look })),
      Decline,
    ),
    { context: ['user'] },
  );
  const { runtime } = testRuntime([Saga]);
  runtime.work({ around: (run) => (look(), run()) });
  const { id } = await withContext({ user: 1, secret: 2 }, () => runtime.start(Saga));
  await withContext({ user: 3 }, () => runtime.wait(id));
  expect(seen).toEqual(Array(11).fill({ user: 1 }));
});

test('a step whose around throws after each run is undone', async () => {
  const { log, step } = effects();
  const { runtime, run } = testRuntime([named(pipeline(step('a')), { attempts: 1 })]);
  let calls = 0;
  runtime.work({ around: async (next) => (await next(), calls++ === 0 && thrower(new Error('flush'))()) });
  expect([(await run()).error.message, log]).toEqual(['flush', ['a', 'undo a']]);
});

test('a pipeline that a step calls rolls back in its attempt, and has new keys in the next', async () => {
  const { step } = effects();
  const payments = new Map();
  let outages = 1;
  const Pay = step('pay', (service) => void payments.set(idempotencyKeyOf(service), 'charged'), {
    rollback: (service) => payments.set(idempotencyKeyOf(service), 'refunded'),
  });
  const Inner = pipeline(
    Pay,
    step('ship', () => (outages-- > 0 ? thrower(new Error('away'))() : 1)),
  );
  await testRuntime([sagaOf(step('outer', () => Inner.call()))]).run();
  expect([...payments.values()]).toEqual(['refunded', 'charged']);
});

test('a stub stands in for a step and its hooks', async () => {
  const { log, step, Decline } = effects();
  const Pay = step('pay');
  await withStub(Pay, () => 1, testRuntime([sagaOf(step('a'), Pay, Decline)]).run);
  expect(log).toEqual(['a', 'undo a']);
});

describe('createRuntime', () => {
  const { step } = effects();
  const Machine = Service.use(stateMachine);

  test('refuses what cannot be stored step by step', () => {
    class Atomic extends pipeline(step('a')) {
      run() {
        return super.run();
      }
    }
    for (const Saga of [named(Atomic), sagaOf(Atomic), sagaOf(Atomic.use(persistence, { name: 'atomic' }))])
      expect(() => createRuntime({ services: [Saga] })).toThrow(
        misuse('INVALID_DECLARATION', 'Atomic overrides run()'),
      );
    expect(() => createRuntime({ services: [sagaOf(Machine)] })).toThrow(
      misuse('INVALID_DECLARATION', 'persistence'),
    );
    expect(() => Service.use(saga)).toThrow(misuse('INVALID_DECLARATION', 'no pipeline'));
  });

  test.each([
    [pipeline(pipeline(when(() => true, step('a')))), /rolls back between attempts.*use\(saga\)/],
    [pipeline(sleep(1), waitFor('go')), /holds a worker.*use\(saga\)/],
    [Machine.use(rollback), /cleanup option/],
  ])('warns of %$, and names the right tool', (Class, warning) => {
    expect(testRuntime([Class.use(persistence, { name: 'it' })]).lines).toEqual([
      expect.stringMatching(warning),
    ]);
  });

  test('does not warn of a saga, its steps, or a pipeline with nothing to undo', () => {
    const Inner = pipeline(step('a')).use(persistence, { name: 'inner' });
    const Plain = pipeline(class extends Service {}).use(persistence, { name: 'plain' });
    expect(testRuntime([sagaOf(Inner), Inner, Plain]).lines).toEqual([]);
  });
});
