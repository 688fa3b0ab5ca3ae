import { children, createRuntime, memory, shedChildren, stateMachine } from 'samu/durable';
import { expect, onTestFinished, test, vi } from 'vitest';
import { stored, testRuntime } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { running } from '../support/services.js';

const DAY = 86_400_000;
const Echo = running(({ value }) => value, stored('echo').attributes('value'));
const Waits = class extends stored('waits').use(stateMachine, { states: [] }) {
  start() {}
  signalReceived() {
    this.complete();
  }
};
const Parent = stored('parent')
  .use(stateMachine, { states: ['again'], data: { rounds: 0 } })
  .use(children);
const statesIn = async (runtime) => (await runtime.list()).items.map(({ state }) => state).sort();

test.each([
  [undefined, ['cancelled', 'complete', 'failed']],
  [{ complete: DAY }, ['cancelled', 'failed']],
  [{ complete: 3 * DAY, failed: DAY }, ['complete']],
  [{ failed: DAY, cancelled: Infinity }, ['cancelled', 'complete']],
])('after two days, the retention %j leaves %j', async (retention, left) => {
  const { runtime } = testRuntime([Echo], { retention });
  await runtime.cancel((await runtime.start(Echo)).id);
  for (const value of [true, false]) await runtime.start(Echo, { value });
  await runtime.advance(2 * DAY);
  expect(await statesIn(runtime)).toEqual(left);
});

test('an age counts from the end, a retry begins it anew, and a tree with a live descendant stays', async () => {
  class Leaves extends Parent {
    start() {
      this.complete(this.perform(Waits));
    }
  }
  const { runtime } = testRuntime([Echo, Waits, Leaves], { retention: { complete: DAY, failed: DAY } });
  const [slow, failed, parent] = [
    await runtime.start(Waits),
    await runtime.start(Echo, { value: false }),
    await runtime.start(Leaves),
  ];
  await runtime.advance(0.9 * DAY);
  await runtime.signal(slow.id, 'end');
  await runtime.retry(failed.id);
  await runtime.advance(0.9 * DAY);
  expect(await statesIn(runtime)).toEqual(['complete', 'complete', 'failed', 'start']);
  await runtime.signal(`${parent.id}.0`, 'end');
  await runtime.advance(DAY);
  expect(await statesIn(runtime)).toEqual([]);
});

test('each advance ends with a round, however soon after the last', async () => {
  const { runtime, run } = testRuntime([Echo], { retention: { complete: DAY } });
  await run();
  await runtime.advance(DAY - 1);
  expect(await statesIn(runtime)).toEqual(['complete']);
  await runtime.advance(1);
  expect(await statesIn(runtime)).toEqual([]);
});

test('a round reads few of the trees that are too young', async () => {
  const inner = memory();
  let [rows, rounds] = [0, 0];
  const connect = async (environment) => {
    const store = await inner.connect(environment);
    const list = async (query) => {
      const found = await store.list(query);
      rows += found.length;
      rounds += Number(query.limit > 2);
      return found;
    };
    return { ...store, list };
  };
  const filler = createRuntime({ backend: inner, services: [Echo] });
  filler.work({ concurrency: 100 });
  await Promise.all(Array.from({ length: 3000 }, async () => filler.wait((await filler.start(Echo)).id)));
  await filler.close();
  const runtime = createRuntime({ backend: { connect }, services: [Echo], retention: { complete: DAY } });
  onTestFinished(() => runtime.close());
  runtime.work();
  await vi.waitUntil(() => rounds > 0, { timeout: 60_000 });
  expect(rows).toBeLessThan(50);
});

test('the store in memory forgets the timers that a command no longer has', async () => {
  class Sleeps extends Waits {
    start() {
      this.markAs('start', {}, { after: 365 * DAY });
    }
    signalReceived() {}
  }
  const { runtime } = testRuntime([Sleeps]);
  await runtime.start(Sleeps);
  await runtime.advance(1);
  const { id } = await runtime.start(Sleeps);
  for (let left = 3000; left > 0; left--) await runtime.signal(id, 'poke').then(() => runtime.advance());
  expect(runtime.backend.due.timers.size).toBeLessThan(1100);
  await runtime.advance(365 * DAY);
  expect((await runtime.history(id)).at(-1).at).toEqual(runtime.now);
});

test('a bad retention is refused', () => {
  for (const retention of [5, { complete: -1 }, { complete: '7d' }])
    expect(() => createRuntime({ services: [], retention })).toThrow(misuse('INVALID_ARGUMENT'));
  expect(() => createRuntime({ services: [], retention: { completed: 1 } })).toThrow(
    misuse('UNKNOWN_OPTION'),
  );
});

class Loop extends Parent {
  start() {
    this.markAs('again');
  }
  async again() {
    const listed = [];
    for await (const { id } of this.children()) listed.push(id);
    shedChildren(this);
    for (const value of [true, false]) this.perform(Echo, { value });
    this.markAs('again', { rounds: this.data.rounds + 1, listed: listed.length }, { after: DAY });
  }
  childFailed() {}
}

test('a loop that sheds keeps one round of children, failed ones too, and its progress counts all', async () => {
  const { runtime } = testRuntime([Loop, Echo]);
  const { id } = await runtime.start(Loop);
  await runtime.advance(99 * DAY);
  expect(await runtime.get(id)).toMatchObject({
    data: { rounds: 100, listed: 2 },
    progress: { total: 200, completed: 100, failed: 100 },
  });
  expect([await statesIn(runtime), (await runtime.children(id, { limit: 1 })).next]).toEqual([
    ['again', 'complete', 'failed'],
    '199',
  ]);
});

test('a child whose failure is unheard stays for a retry to revive', async () => {
  let isUp = false;
  const Flaky = running(() => isUp, stored('flaky'));
  class Eager extends Parent {
    start() {
      this.perform(Flaky);
      this.markAs('again', {}, { after: 'children' });
    }
    signalReceived() {
      shedChildren(this);
    }
    again() {
      this.complete();
    }
  }
  const { runtime } = testRuntime([Eager, Flaky]);
  const { id } = await runtime.start(Eager);
  await runtime.signal(id, 'shed');
  await runtime.advance();
  expect(await statesIn(runtime)).toEqual(['failed', 'failed']);
  isUp = true;
  await runtime.retry(id);
  expect((await runtime.wait(id)).state).toBe('complete');
});

test('so does one that has since been retried alone, and has completed', async () => {
  let runs = 0;
  const [Quick, Flaky] = [() => true, () => ++runs > 1].map((run, at) =>
    running(run, stored(`child${at}`, { queue: 'children' })),
  );
  class Eager extends Parent {
    start() {
      for (const Child of [Quick, Flaky]) this.perform(Child);
      this.markAs('again', {}, { after: 'children' });
    }
    childCompleted() {
      shedChildren(this);
    }
    again() {
      this.complete();
    }
  }
  const { runtime } = testRuntime([Eager, Quick, Flaky]);
  const { id } = await runtime.start(Eager);
  await runtime.pauseQueue('children');
  await runtime.advance();
  await runtime.pauseQueue('default');
  await runtime.resumeQueue('children');
  await runtime.advance();
  await runtime.retry(`${id}.1`);
  await runtime.advance();
  await runtime.resumeQueue('default');
  expect((await runtime.wait(id)).state).toBe('failed');
  await runtime.retry(id);
  expect([(await runtime.wait(id)).state, runs]).toEqual(['complete', 2]);
});

test('shedding at the end of each child reads each a few times, and leaves none', async () => {
  const COUNT = 1500;
  class Timed extends stored('timed')
    .use(stateMachine, { states: ['end'] })
    .attributes('after') {
    start() {
      this.markAs('end', {}, { after: this.after });
    }
    end() {
      this.complete();
    }
  }
  class Eager extends Parent {
    start() {
      for (let n = 0; n < COUNT; n++) this.perform(Timed, { after: 1 + ((n * 7) % COUNT) });
    }
    childCompleted() {
      shedChildren(this);
    }
  }
  const { runtime } = testRuntime([Eager, Timed]);
  const read = vi.spyOn(await runtime.connection.store(), 'read');
  await runtime.start(Eager);
  await runtime.advance(COUNT / 2);
  expect((await runtime.stats()).complete).toBeLessThan(COUNT / 10);
  await runtime.advance(COUNT);
  expect(read.mock.calls.flatMap(([ids]) => ids).length).toBeLessThan(30 * COUNT);
  expect(await statesIn(runtime)).toEqual(['start']);
});

test('a command that sheds in its last step can be pruned as soon as `wait` has resolved', async () => {
  class Last extends Parent {
    start() {
      for (let left = 600; left > 0; left--) this.perform(Echo);
      this.markAs('again', {}, { after: 'children' });
    }
    again() {
      shedChildren(this);
      this.complete();
    }
  }
  const runtime = createRuntime({ services: [Last, Echo] });
  onTestFinished(() => runtime.close());
  runtime.work();
  await runtime.wait((await runtime.start(Last)).id);
  expect([await runtime.prune({ olderThan: 0 }), await statesIn(runtime)]).toEqual([1, []]);
});

test('shedding spares a descendant that a retry is about to revive', async () => {
  let [starts, isUp, release] = [0, false];
  const Patient = class extends stored('patient', { queue: 'patient' }).use(stateMachine, {
    states: ['undo'],
    cleanup: 'undo',
  }) {
    start() {
      starts++;
    }
    undo() {
      this.complete();
    }
  };
  class Middle extends stored('middle').use(children) {
    start() {
      this.complete(this.perform(Patient));
    }
  }
  class Top extends Parent {
    start() {
      this.perform(Middle);
    }
    async signalReceived() {
      if (!isUp) return this.fail();
      shedChildren(this);
      await new Promise((resolve) => (release = resolve));
    }
  }
  const runtime = createRuntime({ services: [Top, Middle, Patient] });
  onTestFinished(() => runtime.close());
  runtime.work();
  const until = (condition) => vi.waitUntil(condition, { timeout: 60_000 });
  const { id } = await runtime.start(Top);
  await until(async () => starts === 1 && (await runtime.stats()).waiting === 2);
  await runtime.pauseQueue('patient');
  await runtime.signal(id, 'go');
  await runtime.wait(id);
  isUp = true;
  await runtime.retry(id);
  await until(() => release);
  await runtime.resumeQueue('patient');
  expect((await runtime.wait(`${id}.0.0`)).state).toBe('cancelled');
  release();
  await until(() => starts === 2);
});

test('in place, shedding forgets the children that have ended', async () => {
  class Local extends Parent {
    start() {
      this.perform(Echo);
      this.markAs('again', {}, { after: 'children' });
    }
    again() {
      shedChildren(this);
      this.markAs('again', { id: this.perform(Echo) }, { after: 'children' });
    }
  }
  const local = new Local();
  for (let left = 3; left > 0; left--) await local.execute();
  const listed = [];
  for await (const { id } of local.children()) listed.push(id);
  expect(listed).toEqual(['2']);
  expect(() => shedChildren(local)).toThrow(misuse('NOT_RUNNING'));
});
