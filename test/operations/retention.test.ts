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
