import { attr } from 'samu';
import { children, createRuntime, limits, memory, stateMachine, waitFor } from 'samu/durable';
import { parallel, pipeline, sleep } from 'samu/plugins';
import { expect, onTestFinished, test, vi } from 'vitest';
import { named, stored, testRuntime } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { running } from '../support/services.js';

const now = new Date(0);
const Throws = running(
  () => JSON.parse(''),
  stored('throws', { backoff: 1000, queue: 'slow', priority: 2 }).attributes({ card: attr() }),
);
const Waits = class extends stored('waits').use(stateMachine, { states: [] }) {
  start() {}
};
class Parent extends stored('parent')
  .use(stateMachine, { states: ['last'] })
  .use(children) {
  start() {
    for (const Child of [Waits, Throws, Waits]) this.perform(Child);
    this.markAs('last', {}, { after: 'children' });
  }
  childFailed() {}
  last() {}
}

test('inspect follows a command through its attempts', async () => {
  const { runtime } = testRuntime([Throws], { now });
  const { id } = await runtime.start(Throws, { card: new Map([[1, 2]]) });
  const fixed = {
    attributes: { card: new Map([[1, 2]]) },
    queue: 'slow',
    priority: 2,
    createdAt: now,
    isRunning: false,
  };
  await runtime.pauseQueue('slow');
  await runtime.advance();
  expect(await runtime.inspect(id)).toMatchObject({
    ...fixed,
    failedAttempts: 0,
    waitsFor: [{ type: 'worker', isPaused: true }],
  });
  await runtime.resumeQueue('slow');
  await runtime.advance(1000);
  expect(await runtime.inspect(id)).toMatchObject({
    failedAttempts: 2,
    waitsFor: [{ type: 'retry', until: new Date(3000) }],
  });
  await runtime.wait(id);
  expect(await runtime.inspect(id)).toMatchObject({
    ...fixed,
    state: 'failed',
    failedAttempts: 3,
    endedAt: new Date(3000),
    waitsFor: [],
  });
  await expect(runtime.inspect('x')).rejects.toMatchObject({ code: 'NOT_FOUND' });
});

test('inspect tells what a parent, a saga and a limited command wait for', async () => {
  const Saga = named(pipeline(parallel(sleep(5000), waitFor('paid', undefined, { timeout: 9000 }), Waits)));
  const Limited = running(
    () => 1,
    stored('limited').use(limits, { rate: { count: 1, per: 9000 }, by: () => 7 }),
  );
  const { runtime } = testRuntime([Parent, Waits, Throws, Saga, Limited], { now });
  const ids = [];
  for (const Class of [Parent, Waits, Saga, Limited, Limited]) ids.push((await runtime.start(Class)).id);
  await runtime.advance();
  expect(await Promise.all(ids.map(async (id) => (await runtime.inspect(id)).waitsFor))).toEqual([
    [{ type: 'children', count: 3 }],
    [{ type: 'signal' }],
    [
      { type: 'timer', until: new Date(5000) },
      { type: 'signal', name: 'paid', until: new Date(9000) },
      { type: 'children', count: 1 },
    ],
    [],
    [{ type: 'limit', name: 'limited', key: '7' }],
  ]);
});

test('inspect tells of a running step, and of a command that no worker knows', async () => {
  const backend = memory();
  const Hangs = running(() => new Promise(() => {}), stored('hangs'));
  const open = (...services) => createRuntime({ backend, services, logger: { warn() {} } });
  const [caller, worker] = [open(Hangs, Waits), open(Hangs)];
  onTestFinished(() => Promise.all([caller.close(), worker.close({ timeout: 0 })]));
  worker.work();
  const [hangs, unknown] = [await caller.start(Hangs), await caller.start(Waits)];
  await vi.waitFor(async () => expect(await caller.stats()).toMatchObject({ running: 1, due: 1 }), {
    timeout: 60_000,
  });
  expect(await caller.inspect(hangs.id)).toMatchObject({ isRunning: true, waitsFor: [] });
  await vi.waitFor(
    async () => expect((await caller.inspect(unknown.id)).waitsFor[0].problem).toContain("'waits'"),
    { timeout: 60_000 },
  );
});

test('stats counts by name and queue, with ages and ends, and its counts are those of the lists', async () => {
  const { runtime } = testRuntime([Parent, Waits, Throws], { now });
  const { id } = await runtime.start(Parent);
  await runtime.advance(90_000);
  for (const queue of ['slow', 'é empty']) await runtime.pauseQueue(queue);
  await runtime.start(Throws, {}, { after: 1000 });
  await runtime.advance(6000);
  const stats = await runtime.stats();
  expect(stats).toMatchObject({
    ...{ due: 1, running: 0, waiting: 3, failed: 1, oldestDueAge: 5000 },
    commands: [
      { name: 'parent', queue: 'default', waiting: 1, states: ['last'] },
      { name: 'throws', queue: 'slow', due: 1, failed: 1, states: ['failed', 'start'] },
      { name: 'waits', queue: 'default', waiting: 2 },
    ],
    ends: [{ minute: now, complete: 0, failed: 1 }],
  });
  expect(stats.queues.map(({ name, isPaused, oldestDueAge }) => [name, isPaused, oldestDueAge])).toEqual([
    ['é empty', true, undefined],
    ['default', false, undefined],
    ['slow', true, 5000],
  ]);
  const countOf = async (filter) => (await runtime.list(filter)).items.length;
  expect([
    await countOf({ phase: 'waiting' }),
    await countOf({ queue: 'slow' }),
    await countOf({ queue: 'slow', phase: 'due' }),
  ]).toEqual([3, 2, 1]);

  const first = await runtime.children(id, { name: 'waits', limit: 1 });
  const pages = [
    first,
    await runtime.children(id, { name: 'waits', cursor: first.next }),
    await runtime.children(id, { state: 'failed' }),
  ];
  expect(pages.map(({ items }) => items.map((child) => child.id))).toEqual([
    [`${id}.0`],
    [`${id}.2`],
    [`${id}.1`],
  ]);
});

test('a filter looks at 500 children for a page, and its pages lead to all that match', async () => {
  const Check = running(({ n }) => n % 550 > 0, stored('check').attributes('n'));
  class Many extends stored('many').use(children) {
    start() {
      for (let n = 0; n < 1600; n++) this.perform(Check, { n });
      this.complete();
    }
  }
  const { runtime, run } = testRuntime([Many, Check]);
  const { id } = await run();
  await runtime.advance();
  const pages = [];
  do pages.push(await runtime.children(id, { state: 'failed', cursor: pages.at(-1)?.next }));
  while (pages.at(-1).next);
  expect(pages.map(({ items }) => items.map((child) => child.id))).toEqual([
    [`${id}.0`],
    [`${id}.550`],
    [`${id}.1100`],
    [],
  ]);
});

test('a backend of the first contract says what it lacks, and leaves a limited command unrun', async () => {
  const connect = async (environment) => ({
    ...(await memory().connect(environment)),
    level: undefined,
    census: undefined,
  });
  const [run, lines] = [vi.fn(), []];
  const Limited = running(run, stored('limited').use(limits, { concurrency: 1 }));
  const runtime = createRuntime({
    backend: { connect },
    services: [Limited],
    logger: { warn: (_, line) => lines.push(line) },
  });
  onTestFinished(() => runtime.close());
  for (const call of [
    () => runtime.stats(),
    () => runtime.pauseQueue('a'),
    () => runtime.list({ phase: 'due' }),
  ])
    await expect(call()).rejects.toEqual(misuse('UNSUPPORTED_BACKEND'));
  await expect(runtime.pauseQueue('')).rejects.toEqual(misuse('INVALID_ARGUMENT'));
  runtime.work();
  await runtime.start(Limited);
  await vi.waitUntil(() => lines.length, { timeout: 60_000 });
  expect([lines[0], run.mock.calls]).toEqual([expect.stringContaining('A limit needs'), []]);
});
