import { attr, definePlugin, Service, ServiceFailedError } from 'samu';
import { children, createRuntime, persistence, stateMachine } from 'samu/durable';
import {
  context,
  executionCache,
  pipeline,
  rescue,
  sentry,
  status,
  validation,
  withContext,
} from 'samu/plugins';
import { createTestRuntime } from 'samu/testing';
import { inject, withContainer } from 'samu/tsyringe';
import { container } from 'tsyringe';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { running, thrower } from '../support/services.js';

const logger = { warn: vi.fn(), error: vi.fn() };
const stored = (Base, options) => Base.use(persistence, { name: 'job', ...options });
const Flow = Service.use(stateMachine, { states: ['last'] }).use(children);

async function finish(services, attributes) {
  const runtime = createTestRuntime({ services, logger });
  return runtime.wait((await runtime.start(services[0], attributes)).id);
}

test('called directly, a persistent service runs in place', () => {
  const Job = running(({ idempotencyKey }) => idempotencyKey, stored(Service));
  expect(Job.callSync().result).not.toBe(Job.callSync().result);
});

test.each([
  ['name', undefined],
  ['attempts', 0],
  ['backoff', -1],
  ['timeout', 2 ** 31],
  ['context', 'user'],
  ['version', 1.5],
  ['migrate', {}],
])('refuses %s: %o', (option, value) => {
  expect(() => stored(Service, { [option]: value })).toThrow(misuse('INVALID_ARGUMENT', option));
});

describe('gates', () => {
  const after = vi.fn();
  class SignUp extends stored(
    Flow.use(validation)
      .use(sentry)
      .use(definePlugin({ name: 'audit', after })),
  )
    .attributes({
      name: z.string().transform((name) => `<${name}>`),
      id: attr().default(() => Math.random()),
    })
    .denyWith('banned', { execute: ({ name }) => name !== '<eve>' }) {
    validate() {
      if (this.name === '<>' || this.state !== 'start') this.errors.add('name', 'is taken');
    }
    start() {
      this.markAs('last', { first: this.id });
    }
    last() {
      this.complete([this.name, this.id === this.data.first]);
    }
  }

  test.each([
    [1, 'invalid'],
    ['', 'invalid'],
    ['eve', 'banned'],
  ])('make start reject %j as %s, and store nothing', async (name, expected) => {
    const runtime = createTestRuntime({ services: [SignUp] });
    const error = await runtime.start(SignUp, { name }).catch((thrown) => thrown);
    expect([error instanceof ServiceFailedError, error.service.status]).toEqual([true, expected]);
    expect((await runtime.list()).items).toEqual([]);
  });

  test('apply once, as do schemas and defaults, and other hooks only to steps', async () => {
    after.mockClear();
    expect((await finish([SignUp], { name: 'ann' })).result).toEqual(['<ann>', true]);
    expect(after).toHaveBeenCalledTimes(2);
  });

  test('apply to a child in its first step, and fail it', async () => {
    class Parent extends stored(Flow, { name: 'parent' }) {
      start() {
        for (const name of ['ann', 'eve']) this.perform(SignUp, { name });
        this.markAs('last', {}, { after: 'children' });
      }
      childFailed() {}
      async last() {
        const ends = [];
        for await (const child of this.children()) ends.push([child.status, child.result]);
        this.complete(ends);
      }
    }
    expect((await finish([Parent, SignUp])).result).toEqual([
      ['success', ['<ann>', true]],
      ['banned', undefined],
    ]);
  });
});

test("only the listed context is seen, by descendants too, and none of the worker's", async () => {
  class Leaf extends running((service) => service.context, Service.use(context)) {}
  const Bare = running((service) => [service.context], stored(Service.use(context), { name: 'bare' }));
  class Parent extends stored(Flow.use(context), { context: ['user', 'absent'] }) {
    start() {
      this.perform(Leaf);
    }
    childCompleted({ result }) {
      this.complete([this.context, result]);
    }
  }
  const runtime = createRuntime({ services: [Parent, Leaf, Bare] });
  onTestFinished(() => runtime.close());
  withContext({ user: 'worker', host: 'w1' }, () => runtime.work());
  const run = async (Class) =>
    runtime.wait((await withContext({ user: 'ann', token: 't' }, () => runtime.start(Class))).id);
  expect((await run(Parent)).result).toEqual([{ user: 'ann' }, { user: 'ann' }]);
  expect((await run(Bare)).result).toEqual([undefined]);
});

test('steps resolve from the container in which the worker was started', async () => {
  const Job = running(
    (service) => service.ok(service.db),
    stored(Service.use(inject, { db: 'db' }).use(status, { success: ['ok'] })),
  );
  const runtime = createRuntime({ services: [Job] });
  onTestFinished(() => runtime.close());
  const childWith = (useValue) => container.createChildContainer().register('db', { useValue });
  withContainer(childWith('worker'), () => runtime.work());
  const { id } = await withContainer(childWith('request'), () => runtime.start(Job));
  expect(await runtime.wait(id)).toMatchObject({ status: 'ok', result: 'worker' });
});

describe('a rescued error does not hide a step from its retries', () => {
  const Rescuing = Service.use(rescue, { always: true }).use(executionCache);

  test.each([
    ['its own', (flaky) => running(flaky, stored(Rescuing))],
    ["a delegate's", (flaky) => running(() => running(flaky, Rescuing).call(), stored(Service))],
    ["a pipeline step's", (flaky) => stored(pipeline(running(flaky, Rescuing)))],
    [
      "a state's",
      (flaky) =>
        class extends stored(Rescuing.use(children)) {
          start() {
            this.complete(flaky());
          }
        },
    ],
    [
      "a state's delegate's",
      (flaky) =>
        class extends stored(Flow) {
          start() {
            const inner = running(flaky, Rescuing).callSync();
            return inner.isError ? inner : this.complete(inner.result);
          }
        },
    ],
  ])('%s', async (_whose, define) => {
    const runs = [thrower('one'), thrower('two'), () => 'third'];
    expect(await finish([define(() => runs.shift()())])).toMatchObject({
      state: 'complete',
      result: 'third',
    });
  });
});

test('a persistent pipeline rolls back before each retry', async () => {
  const log = [];
  class Reserve extends Service.attributes({ n: z.number() }) {
    run = () => log.push(`reserve ${this.n}`);
    rollback = () => log.push('release');
  }
  const { state } = await finish([stored(pipeline(Reserve, running(thrower('boom'))), { attempts: 2 })], {
    n: 1,
  });
  expect([state, ...log]).toEqual(['failed', 'reserve 1', 'release', 'reserve 1', 'release']);
});

test('what a plugin carries from start reaches every step', async () => {
  const stamp = definePlugin({
    name: 'stamp',
    executeOptions: { stamp: undefined },
    carry: () => ({ stamp: 'at start' }),
    after: (service, _options, { options }) => service.mapResult(() => options.stamp),
  });
  expect((await finish([running(vi.fn(), stored(Service.use(stamp)))])).result).toBe('at start');
});
