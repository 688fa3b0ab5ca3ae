import fc from 'fast-check';
import { attr, Service } from 'samu';
import { children, createRuntime, limits, memory, persistence, stateMachine } from 'samu/durable';
import { context, each, pipeline, withContext } from 'samu/plugins';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { Rig } from '../../packages/testing/conformance/rig.js';
import { named, stored, testRuntime } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { running, tick } from '../support/services.js';

const MINUTE = 60_000;
const now = new Date(0);
const range = (length) => [...Array(length).keys()];
const onePerMinute = { rate: { count: 1, per: MINUTE } };

/** A test runtime whose classes note the minute at which they run. */
function clocked(define) {
  const log = [];
  const note = (what) => void log.push(`${what}@${runtime.now / MINUTE}`);
  const services = define(note);
  const { runtime, lines, run } = testRuntime(services, { now });
  return { runtime, lines, run, log, services };
}

/** A step that tells how many of its kind ran at once. */
function gauge() {
  const seen = { now: 0, most: 0, runs: 0 };
  seen.step = async () => {
    seen.most = Math.max(seen.most, ++seen.now);
    for (let left = 20; left > 0; left--) await tick();
    seen.now--;
    seen.runs++;
  };
  return seen;
}

test('whatever is started or cancelled, no window has more than the rate, and the rest run in order', async () => {
  const event = fc.record({
    after: fc.constantFrom(0, 0, 1, 3, 400, 999, 1000, 2500),
    key: fc.constantFrom('a', 'b'),
    cancels: fc.nat(30),
  });
  await fc.assert(
    fc.asyncProperty(
      fc.integer({ min: 1, max: 3 }),
      fc.array(event, { maxLength: 25 }),
      async (count, events) => {
        const runs = [];
        const Job = running(
          ({ key, n }) => runs.push({ key, n, at: +runtime.now }),
          stored('job')
            .attributes('key', 'n')
            .use(limits, { rate: { count, per: 1000 }, by: ({ key }) => key }),
        );
        const { runtime } = testRuntime([Job], { now });
        const ids = [];
        for (const [n, { after, key, cancels }] of events.entries()) {
          ids.push((await runtime.start(Job, { key, n })).id);
          await runtime.advance(after);
          if (cancels <= n && cancels % 3 === 0) await runtime.cancel(ids[cancels]);
        }
        await runtime.advance(MINUTE);
        const { complete, cancelled } = await runtime.stats();
        expect([complete + cancelled, runs.length]).toEqual([events.length, complete]);
        for (const own of ['a', 'b'].map((key) => runs.filter((run) => run.key === key))) {
          expect(own.filter(({ at }, index) => at - (own[index - count]?.at ?? -Infinity) < 1000)).toEqual(
            [],
          );
          expect(own).toEqual(own.toSorted((a, b) => a.n - b.n));
        }
      },
    ),
    { numRuns: 60 },
  );
});

test('a line of many pages keeps its order, and counts as held back', async () => {
  const { runtime, log, services } = clocked((note) => [
    running(
      ({ n }) => note(n),
      stored('job')
        .attributes('n')
        .use(limits, { rate: { count: 100, per: MINUTE } }),
    ),
  ]);
  for (const n of range(350)) await runtime.start(services[0], { n });
  await runtime.advance();
  expect(await runtime.stats()).toMatchObject({ complete: 100, heldBack: 250, due: 0, waiting: 0 });
  await runtime.advance(10 * MINUTE);
  expect(log).toEqual(range(350).map((n) => `${n}@${Math.floor(n / 100)}`));
});

test('each attempt and each state takes a place, and a command that waits holds none', async () => {
  const { runtime, log, services } = clocked((note) => [
    class extends stored('job', { backoff: 1 })
      .use(stateMachine, { states: ['last'] })
      .use(limits, onePerMinute) {
      start() {
        note('start');
        if (log.length === 1) throw new Error('No.');
        this.markAs('last');
      }
      last() {
        note('last');
      }
      signalReceived() {
        note('signal');
        this.complete();
      }
    },
  ]);
  const { id } = await runtime.start(services[0]);
  await runtime.advance(10 * MINUTE);
  await runtime.signal(id, 'end');
  await runtime.wait(id);
  expect(log).toEqual(['start@0', 'start@1', 'last@2', 'signal@10']);
});

test("a parent that shares its children's one place hears of them, and reports with no handler cost nothing", async () => {
  const limit = { concurrency: 1, name: 'shared', ...onePerMinute };
  const { run, log } = clocked((note) => {
    const Child = running(() => note('child'), stored('child').use(limits, limit));
    class Parent extends stored('parent')
      .use(stateMachine, { states: ['last'] })
      .use(children)
      .use(limits, limit) {
      start() {
        range(2).forEach(() => this.perform(Child));
        this.markAs('last', {}, { after: 'children' });
      }
      last() {
        this.complete(note('last'));
      }
    }
    return [Parent, Child];
  });
  await run();
  expect(log).toEqual(['child@1', 'child@2', 'last@3']);
});

test("a limit applies to a saga's child steps, and a cancel of the saga gives their places back", async () => {
  const seen = gauge();
  const Call = running(
    seen.step,
    stored('call').attributes({ item: attr() }).use(limits, { concurrency: 2 }),
  );
  const Saga = named(pipeline(each('items', Call, { as: 'item', concurrency: 9 })));
  const runtime = createRuntime({ services: [Saga] });
  onTestFinished(() => runtime.close());
  runtime.work({ concurrency: 20 });
  const start = async () => (await runtime.start(Saga, { items: range(30) })).id;
  const first = await start();
  while (seen.runs < 3) await tick();
  await runtime.cancel(first);
  expect((await runtime.wait(first)).state).toBe('cancelled');
  expect(seen.most).toBe(2);
  Object.assign(seen, { most: 0, runs: 0 });
  expect([(await runtime.wait(await start())).state, seen.most, seen.runs]).toEqual(['complete', 2, 30]);
});

test("a saga's own limit holds while its steps run, also as it unwinds", async () => {
  const seen = gauge();
  class Step extends Service {
    run = seen.step;
    rollback = seen.step;
  }
  const Saga = named(
    pipeline(
      Step,
      running(() => false),
    ),
  ).use(limits, { concurrency: 2 });
  const { runtime } = testRuntime([Saga]);
  for (let left = 6; left > 0; left--) await runtime.start(Saga);
  await runtime.advance();
  expect([seen.most, seen.runs, (await runtime.stats()).failed]).toEqual([2, 12, 6]);
});

test('a step that times out, and one that fails and is retried, give their places back', async () => {
  let runs = 0;
  const Job = running(
    () => (++runs === 1 ? new Promise(() => {}) : runs !== 2),
    stored('job', { timeout: 20, attempts: 1 }).use(limits, { concurrency: 1 }),
  );
  const { runtime } = testRuntime([Job]);
  const starts = [await runtime.start(Job), await runtime.start(Job), await runtime.start(Job)];
  await runtime.advance();
  expect(await runtime.stats()).toMatchObject({ failed: 2, complete: 1 });
  for (const { id } of starts.slice(0, 2)) await runtime.retry(id);
  await runtime.advance();
  expect((await runtime.stats()).complete).toBe(3);
});

test('a machine that is cancelled while it is held back cleans up under the limit', async () => {
  const { runtime, log, services } = clocked((note) => [
    class extends stored('job')
      .use(stateMachine, { states: ['next', 'undo'], cleanup: 'undo' })
      .use(limits, onePerMinute) {
      start() {
        this.markAs('next');
      }
      next() {
        note('next');
      }
      undo() {
        this.complete(note('undo'));
      }
    },
  ]);
  const { id } = await runtime.start(services[0]);
  await runtime.advance();
  await runtime.cancel(id);
  expect([(await runtime.wait(id)).state, log]).toEqual(['cancelled', ['undo@1']]);
});

test("a pause of a limit's only queue keeps its line as it is", async () => {
  const { runtime, log } = clocked((note) => [
    running(({ n }) => note(n), stored('job').attributes('n').use(limits, onePerMinute)),
  ]);
  for (const n of range(4)) await runtime.start('job', { n });
  await runtime.advance();
  await runtime.pauseQueue('default');
  await runtime.advance(5 * MINUTE);
  expect(await runtime.stats()).toMatchObject({ due: 1, heldBack: 2 });
  await runtime.start('job', { n: 'urgent' }, { priority: 5 });
  await runtime.resumeQueue('default');
  await runtime.advance(5 * MINUTE);
  expect(log).toEqual(['0@0', '1@5', '2@6', '3@7', 'urgent@8']);
});

test('a paused queue keeps no place of a limit that it shares', async () => {
  const { runtime, log, services } = clocked((note) =>
    ['a', 'b'].map((queue) =>
      running(() => note(queue), stored(queue, { queue }).use(limits, { name: 'both', ...onePerMinute })),
    ),
  );
  for (const index of [0, 0, 0, 1]) await runtime.start(services[index]);
  await runtime.advance();
  await runtime.pauseQueue('a');
  await runtime.advance(5 * MINUTE);
  await runtime.resumeQueue('a');
  await runtime.advance(5 * MINUTE);
  expect(log).toEqual(['a@0', 'b@1', 'a@5', 'a@6']);
});

describe('a limit that two queues share', () => {
  const until = (condition) => vi.waitUntil(condition, { timeout: 30_000 });

  /** The worker of `a` has gone, and left its commands ahead of those of `b`. Only the date is faked. */
  async function stalled(line = ['a', 'a', 'b']) {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => vi.useRealTimers());
    const [log, ends] = [[], []];
    const services = ['a', 'b'].map((queue) =>
      running(
        ({ isSlow }) => (isSlow ? new Promise((resolve) => ends.push(resolve)) : log.push(queue)),
        stored(queue, { queue }).attributes('isSlow').use(limits, { name: 'both', concurrency: 1 }),
      ),
    );
    const runtime = createRuntime({ services });
    onTestFinished(() => runtime.close({ timeout: 0 }));
    const work = (queue) => runtime.work({ queues: [queue], lease: 3_600_000 });
    const counts = (expected) =>
      until(async () => expect.objectContaining(expected).asymmetricMatch(await runtime.stats()));
    const pass = async (milliseconds) => {
      vi.setSystemTime(Date.now() + milliseconds);
      // Any write has an idle worker look at the clock.
      await runtime.resumeQueue('other');
      for (let left = 200; left > 0; left--) await tick();
    };
    const workers = { a: work('a'), b: work('b') };
    const hold = async () => (await runtime.start('b', { isSlow: true }), until(() => ends.length > 0));
    await hold();
    for (const [at, name] of line.entries())
      await runtime.start(name).then(() => counts({ heldBack: at + 1 }));
    await workers.a.stop();
    ends.pop()();
    await counts({ due: 1, heldBack: line.length - 1 });
    return { runtime, workers, log, ends, work, counts, pass, hold };
  }

  test('goes on in one while no worker serves the other', async () => {
    const { log, work, counts, pass } = await stalled();
    await pass(10_000);
    expect(log).toEqual([]);
    await pass(10_000);
    await counts({ due: 2, heldBack: 0, running: 0 });
    work('a');
    await until(() => log.length === 3);
    expect(log).toEqual(['b', 'a', 'a']);
  });

  test('goes on in the one whose worker comes back, after both were without', async () => {
    const { workers, log, work, pass } = await stalled(['a', 'b', 'a', 'b']);
    await workers.b.stop();
    work('other');
    for (let left = 5; left > 0; left--) await pass(10_000);
    work('b');
    await until(() => log.length === 2);
    expect(log).toEqual(['b', 'b']);
  });

  test('waits longer for a queue that has turned out to be only slow', async () => {
    const { runtime, log, ends, work, counts, pass, hold } = await stalled();
    for (const milliseconds of [10_000, 10_000, 100_000]) await pass(milliseconds);
    await hold();
    const slow = work('a');
    await counts({ heldBack: 2 });
    await slow.stop();
    await runtime.start('b').then(() => counts({ heldBack: 3 }));
    ends.pop()();
    await counts({ due: 1, heldBack: 2 });
    for (const milliseconds of [10_000, 100_000]) await pass(milliseconds);
    expect(log).toEqual(['b']);
    await pass(30_000);
    await until(() => log.length === 2);
  });
});

test('those that are held back go by the time since which they are due, and not by priority', async () => {
  const { runtime, log } = clocked((note) => [
    running(({ n }) => note(n), stored('job').attributes('n').use(limits, onePerMinute)),
  ]);
  await runtime.start('job', { n: 'first' });
  await runtime.advance();
  await runtime.pauseQueue('default');
  for (const n of range(4)) await runtime.start('job', { n }, { priority: n }).then(() => runtime.advance(1));
  await runtime.resumeQueue('default');
  await runtime.advance(5 * MINUTE);
  expect(log).toEqual(['first@0', '0@1', '1@2', '2@3', '3@4']);
});

test.each([
  [1, 4],
  [4, 2],
])('a deploy changes a limit from %i to %i for what is held back already', async (before, after) => {
  const [backend, seen] = [memory(), gauge()];
  const deploy = (concurrency, run) => {
    const runtime = createRuntime({
      backend,
      services: [running(run, stored('job').use(limits, { concurrency }))],
    });
    onTestFinished(() => runtime.close({ timeout: 0 }));
    runtime.work();
    return runtime;
  };
  const old = deploy(before, () => new Promise(() => {}));
  const starts = await Promise.all(range(30).map(() => old.start('job')));
  while ((await old.stats()).heldBack < 30 - before) await tick();
  await old.close({ timeout: 0 });
  const runtime = deploy(after, seen.step);
  for (const { id } of starts) await runtime.wait(id);
  expect([seen.most, seen.runs]).toEqual([after, 30]);
});

test("reports that no method takes use up no loop's place, and nor do those from before a cleanup", async () => {
  const { runtime, log, services } = clocked((note) => {
    const Child = running(() => 1, stored('child'));
    class Never extends stored('never').use(stateMachine, { states: [] }) {
      start() {}
    }
    class Loop extends stored('loop')
      .use(stateMachine, { states: ['undo'], cleanup: 'undo' })
      .use(children)
      .use(limits, onePerMinute) {
      start() {
        [Child, Never].forEach((each) => this.perform(each));
        note('loop');
        this.markAs('start');
      }
      childFailed() {}
      undo() {
        this.complete(note('undo'));
      }
    }
    return [Loop, Child, Never];
  });
  const { id } = await runtime.start(services[0]);
  await runtime.advance(2 * MINUTE);
  await runtime.cancel(id);
  await runtime.wait(id);
  expect(log).toEqual(['loop@0', 'loop@1', 'loop@2', 'undo@3']);
});

/** Runs `body` with a rig whose store fails a gate's next write when it is told to. */
async function onRig(body) {
  const [inner, faults] = [memory(), { gateWrites: 0 }];
  const connect = async (environment) => {
    const store = await inner.connect(environment);
    const isOfGate = ({ consume }) => consume?.id.endsWith('.r');
    const write = (changes) =>
      changes.some(isOfGate) && faults.gateWrites-- > 0
        ? Promise.reject(new Error('No.'))
        : store.write(changes);
    return { ...store, write };
  };
  let answer;
  await new Rig({ connect }).run(async (rig) => void (answer = await body(rig, faults)), 20_000);
  return answer;
}

const daily = (count, run = () => 1) =>
  running(run, stored('job').use(limits, { rate: { count, per: 1440 * MINUTE } }));
const startThree = async (runtime) => [
  await runtime.start('job'),
  await runtime.start('job'),
  await runtime.start('job'),
];

test('a raised rate reaches a line that has no holder and gets no request', async () => {
  const stats = await onRig(async (rig) => {
    const old = rig.worker([daily(1)]);
    const starts = await startThree(old);
    await rig.until(async () => (await old.stats()).heldBack === 2);
    await old.close();
    const runtime = rig.worker([daily(5)]);
    rig.skip(73 * MINUTE);
    for (const { id } of starts) await runtime.wait(id);
    return runtime.stats();
  });
  expect(stats.complete).toBe(3);
});

test("a gate's write that fails is sent again before its lease is out", async () => {
  const left = await onRig(async (rig, faults) => {
    const runtime = rig.worker([daily(5)], { lease: 600_000 });
    faults.gateWrites = 2;
    for (const { id } of await startThree(runtime)) await runtime.wait(id);
    return faults.gateWrites;
  });
  expect(left).toBeLessThan(0);
});

test('a worker that lacks the class costs no command its turn', async () => {
  const order = [];
  await onRig(async (rig) => {
    rig.worker([]);
    const Job = running(
      async ({ n }) => void order.push(n),
      stored('job')
        .attributes('n')
        .use(limits, { rate: { count: 1, per: MINUTE } }),
    );
    const runtime = rig.worker([Job]);
    for (const n of range(5)) {
      await runtime.start(Job, { n });
      await rig.until(async () => (await runtime.stats()).heldBack === n && order.length === 1);
    }
    for (const count of [2, 3, 4, 5]) {
      await rig.until(async () => (await runtime.stats()).complete === count - 1);
      rig.skip(MINUTE + 1000);
      await rig.until(() => order.length >= count);
    }
  });
  expect(order).toEqual(range(5));
});

describe('by', () => {
  test('gets parsed attributes, also of a child, and the stored context', async () => {
    const { runtime, log, services } = clocked((note) => {
      const Base = stored('job', { context: ['tenant'] })
        .use(context)
        .attributes({ to: z.string().toLowerCase() });
      const Job = running(
        ({ to }) => note(to),
        Base.use(limits, { ...onePerMinute, by: ({ to, context }) => `${context.tenant} ${to}` }),
      );
      return [Job, named(pipeline(Job), { context: ['tenant'] })];
    });
    for (const [tenant, index, to] of [
      [1, 0, 'A'],
      [1, 1, 'A'],
      [2, 0, 'a'],
      [1, 0, 'b'],
    ]) {
      await withContext({ tenant }, () => runtime.start(index ? 'saga' : services[0], { to }));
      await runtime.advance();
    }
    await runtime.advance(MINUTE);
    expect(log.length).toBe(4);
    expect(log.filter((line) => line.endsWith('@1'))).toHaveLength(1);
  });

  test.each([() => ({}), async () => 'a', () => JSON.parse('')])(
    'that gives no key is reported, and still limits (%#)',
    async (by) => {
      const { runtime, log, lines } = clocked((note) => [
        running(() => note('job'), stored('job').use(limits, { ...onePerMinute, by })),
      ]);
      await Promise.all([runtime.start('job'), runtime.start('job')]);
      await runtime.advance(MINUTE);
      expect([log, lines[0]]).toEqual([['job@0', 'job@1'], expect.stringContaining("'by'")]);
    },
  );
});

test('mistakes are refused or reported when the class or the runtime is made', () => {
  for (const options of [
    {},
    { concurrency: 0 },
    { concurrency: 1.5 },
    { rate: { count: 1 } },
    { rate: 5 },
    { concurrency: 1, by: 'id' },
    { concurrency: 1, name: '' },
  ])
    expect(() => Service.use(limits, options)).toThrow(misuse('INVALID_ARGUMENT', 'limits'));
  const sharing = (concurrency) => stored(`job ${concurrency}`).use(limits, { concurrency, name: 'one' });
  expect(() => testRuntime([sharing(1), sharing(2)])).toThrow(misuse('INVALID_DECLARATION', "'one'"));
  const Step = running(() => 1, Service.use(limits, { concurrency: 1 }));
  expect(testRuntime([named(pipeline(Step))]).lines).toEqual([
    expect.stringContaining('limits do not apply'),
  ]);
  expect(testRuntime([named(pipeline(Step.use(persistence, { name: 'step' })))]).lines).toEqual([]);
});
