import { AsyncLocalStorage } from 'node:async_hooks';
import { Service } from 'samu';
import { children, createRuntime, memory, persistence, stateMachine } from 'samu/durable';
import { currentContext, pipeline, policies, when, withContext } from 'samu/plugins';
import { createTestRuntime } from 'samu/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { running, thrower, tick } from '../support/services.js';

const quiet = () => ({ warn: vi.fn(), error: vi.fn() });
const Stored = Service.use(persistence, { name: 'job' });
const job = (run, options) => running(run, Stored.use(persistence, { name: 'job', ...options }));
const Flow = Service.use(stateMachine, { states: ['last'] })
  .use(children)
  .use(persistence, { name: 'flow' });

async function finish(services, around) {
  const runtime = createTestRuntime({ services, logger: quiet() });
  runtime.work({ around });
  return runtime.wait((await withContext({ user: 'ann' }, () => runtime.start(services[0]))).id);
}

/** A runtime whose store's methods are spied on. */
function spied(services) {
  const [backend, spies] = [memory(), {}];
  const connect = async (environment) => {
    const store = await backend.connect(environment);
    for (const name of ['read', 'claim', 'write']) spies[name] = vi.spyOn(store, name);
    return store;
  };
  const runtime = createRuntime({ services, backend: { connect }, logger: quiet() });
  onTestFinished(() => runtime.close());
  return { runtime, spies, backend };
}

describe('around', () => {
  test("wraps each attempt of each step, in the command's context", async () => {
    const [scope, seen, runs] = [new AsyncLocalStorage(), [], [thrower('once'), () => scope.getStore()]];
    const Child = job(() => runs.shift()());
    class Parent extends Flow.use(persistence, { name: 'flow', queue: 'q', context: ['user'] }) {
      start() {
        this.perform(Child);
      }
      childCompleted({ result }) {
        this.complete(result);
      }
    }
    const { id, result } = await finish([Parent, Child], (step, command) => {
      seen.push({ ...command, user: currentContext().user });
      return scope.run('scoped', step);
    });
    const parent = {
      id,
      name: 'flow',
      parentId: undefined,
      state: 'start',
      queue: 'q',
      attempt: 1,
      user: 'ann',
    };
    const child = { ...parent, id: `${id}.0`, name: 'job', parentId: id };
    expect([result, seen]).toEqual(['scoped', [parent, child, { ...child, attempt: 2 }, parent]]);
  });

  test.each([
    ['throws after the step', () => 1, (step) => step().then(thrower('commit')), 'commit'],
    ["swallows the step's throw", thrower('boom'), (step) => step().catch(() => undefined), 'boom'],
    ['does not wait', () => tick().then(thrower('boom')), (step) => void step(), 'boom'],
    [
      'never calls the step',
      () => 1,
      () => undefined,
      expect.objectContaining({ message: expect.stringContaining('step()') }),
    ],
  ])('that %s completes nothing', async (_what, run, around, error) => {
    expect(await finish([job(run)], around)).toMatchObject({ state: 'failed', error });
  });

  test('cannot begin a step that has timed out', async () => {
    const [run, calls] = [vi.fn(), []];
    const around = (step) =>
      calls[calls.push(new Promise((resolve) => setTimeout(resolve, 50)).then(step)) - 1];
    await finish([job(run, { timeout: 1, attempts: 1 })], around);
    await expect(calls[0]).rejects.toMatchObject({ name: 'TimeoutError' });
    expect(run).not.toHaveBeenCalled();
  });

  test('may call the step again, and only the last call is committed', async () => {
    const Child = job(() => 1);
    class Parent extends Flow {
      start() {
        this.complete(this.perform(Child));
      }
    }
    expect((await finish([Parent, Child], (step) => step().then(step))).progress.total).toBe(1);
  });
});

test('a backoff function sees the error, and may end the attempts', async () => {
  const errors = ['busy', 'gone', 'never'];
  const backoff = vi.fn((_failures, error) => error === 'busy' && 5);
  expect((await finish([job(() => thrower(errors.shift())(), { backoff })])).error).toBe('gone');
  expect(backoff.mock.calls).toEqual([
    [1, 'busy'],
    [2, 'gone'],
  ]);
});

test('a numeric backoff gets up to a quarter more at random', async () => {
  const Job = job(thrower('boom'), { backoff: 1e6 });
  const { runtime, spies } = spied([Job]);
  await Promise.all(Array.from({ length: 50 }, () => runtime.start(Job)));
  const began = Date.now();
  runtime.work();
  const times = () =>
    spies.write.mock.calls
      .flat(2)
      .map(({ put }) => put[0].dueAt)
      .filter(Boolean);
  await vi.waitUntil(() => times().length === 50);
  const [least, most] = [Math.min(...times()), Math.max(...times())];
  expect([least >= began + 1e6, most <= Date.now() + 1.25e6 + 1, most - least > 1e5]).toEqual([
    true,
    true,
    true,
  ]);
});

test('a command goes on under its lease, with a commit for each step', async () => {
  class Two extends Flow {
    start() {
      this.markAs('last');
    }
    last() {
      this.complete();
    }
  }
  const { runtime, spies } = spied([Two]);
  runtime.work();
  await runtime.wait((await runtime.start(Two)).id);
  const claimed = spies.claim.mock.settledResults.flatMap(({ value }) => value);
  expect([claimed.length, spies.write.mock.calls.flat(2).map(({ put }) => put[0].state)]).toEqual([
    1,
    ['start', 'last', 'complete'],
  ]);
});

test('a worker that is stopped during a commit begins no further step', async () => {
  const last = vi.fn();
  class Two extends Flow {
    start() {
      setImmediate(() => (stopped = worker.stop()));
      this.markAs('last');
    }
    last = last;
  }
  let stopped;
  const { runtime } = spied([Two]);
  const worker = runtime.work();
  const { id } = await runtime.start(Two);
  await vi.waitUntil(() => stopped?.then(() => true));
  expect([(await runtime.get(id)).state, last.mock.calls.length]).toEqual(['last', 0]);
});

test('a pipeline that an old worker has left is taken by one that differs only by a when', async () => {
  const Step = running(() => 1);
  const [Old, New] = [pipeline(Step), pipeline(when(({ gift }) => gift, Step))].map((each) =>
    each.use(persistence, { name: 'job' }),
  );
  const { runtime, backend } = spied([New]);
  const old = createRuntime({ backend, services: [Old], logger: quiet() });
  onTestFinished(() => old.close());
  old.work();
  const { id } = await runtime.start(New, { gift: true });
  await vi.waitUntil(async () => (await runtime.history(id)).length === 2);
  runtime.work();
  expect((await runtime.wait(id)).result).toBe(1);
});

test('a child that was retried and then cancelled has ended, with no worker to see to it', async () => {
  class Middle extends Flow.use(persistence, { name: 'middle' }) {
    start() {
      this.perform(Child);
    }
  }
  class Top extends Flow {
    start() {
      this.perform(Middle);
    }
    childFailed() {
      this.markAs('last');
    }
  }
  const Child = job(() => false);
  const { runtime } = spied([Top, Middle, Child]);
  const worker = runtime.work();
  const { id } = await runtime.start(Top);
  await vi.waitUntil(async () => (await runtime.get(id)).state === 'last');
  await runtime.wait(`${id}.0`).then(() => worker.stop());
  await runtime.retry(`${id}.0`);
  await runtime.cancel(id);
  expect((await runtime.wait(`${id}.0`)).state).toBe('cancelled');
});

test("a child has its parent's priority, as given to start, unless its class has one", async () => {
  const kinds = [job(() => 1), job(() => 1, { name: 'own', priority: 0 })];
  class Parent extends Flow.use(persistence, { name: 'flow', priority: 1 }) {
    start() {
      this.complete(kinds.map((Kind) => this.perform(Kind)));
    }
  }
  const { runtime, spies } = spied([Parent, ...kinds]);
  runtime.work();
  await runtime.wait((await runtime.start(Parent, {}, { priority: -4 })).id);
  expect(spies.write.mock.calls[1][0][0].put.map(({ priority }) => priority)).toEqual([-4, -4, 0]);
});

test('a wait reads no command but its own', async () => {
  const Job = job(() => 1);
  const { runtime, spies } = spied([Job]);
  const idle = await Promise.all(Array.from({ length: 50 }, () => runtime.start(Job, {}, { after: 1e9 })));
  for (const { id } of idle) runtime.wait(id).catch(() => undefined);
  runtime.work();
  await runtime.wait((await runtime.start(Job)).id);
  spies.read.mockClear();
  const { id } = await runtime.wait((await runtime.start(Job)).id);
  expect(new Set(spies.read.mock.calls.flatMap(([ids]) => ids))).toEqual(new Set([id]));
});

test('bad options are refused with their names', async () => {
  for (const [option, value] of [
    ['priority', 6],
    ['priority', 0.5],
    ['queue', ''],
  ])
    expect(() => job(vi.fn(), { [option]: value })).toThrow(misuse('INVALID_ARGUMENT', option));
  const runtime = createRuntime({ services: [Stored] });
  for (const [option, value] of [
    ['queues', []],
    ['queues', 'mail'],
    ['queues', [1]],
    ['around', {}],
  ])
    expect(() => runtime.work({ [option]: value })).toThrow(misuse('INVALID_ARGUMENT', option));
  await expect(runtime.start(Stored, {}, { priority: -6 })).rejects.toEqual(
    misuse('INVALID_ARGUMENT', 'priority'),
  );
});

describe('createRuntime warns', () => {
  class Mail extends Stored.use(policies)
    .denyWith('no', { send: () => true })
    .attributes('to') {}

  test.each([
    ['of no class with a name of its own', Mail, []],
    ['nor of a subclass that is given one', class Bulk extends Mail.use(persistence, { name: 'job' }) {}, []],
    ['of a subclass that inherits one', class Bulk extends Mail {}, ["Bulk inherits the name 'job'"]],
    [
      'also through other options',
      class Bulk extends Mail.use(persistence, { attempts: 1 }) {},
      ['Bulk inherits'],
    ],
    ['of a child with none', class Row extends Service {}, ['Row is stored under its class name']],
  ])('%s', (_what, Class, words) => {
    const logger = quiet();
    createRuntime({ services: [Class], logger });
    expect(logger.warn.mock.calls.map(([, message]) => message)).toEqual(
      words.map((word) => expect.stringContaining(word)),
    );
  });
});

describe('limits', () => {
  const text = 'x'.repeat(1_000_000);

  test("a step's children have at most 512 MiB", async () => {
    const Child = Stored.attributes('text');
    let count = 0;
    class Flood extends Flow {
      start() {
        for (;;) count += Number(Boolean(this.perform(Child, { text })));
      }
    }
    expect(await finish([Flood, Child])).toMatchObject({
      error: { code: 'TOO_LARGE' },
      progress: { total: 0 },
    });
    expect(count).toBe(537);
  });

  test('an inbox has at most 256 MiB of signals, and room again once they are heard', async () => {
    class Listener extends Flow {
      signalReceived() {}
    }
    const runtime = createTestRuntime({ services: [Listener] });
    const { id } = await runtime.start(Listener);
    for (let n = 0; n < 268; n++) await runtime.signal(id, 'add', text);
    await expect(runtime.signal(id, 'add', text)).rejects.toMatchObject({ code: 'INBOX_FULL' });
    await runtime.advance();
    await expect(runtime.signal(id, 'add', text)).resolves.toBeUndefined();
  });
});

test('a command that needs a later release is left as it is, and what else that stored is kept', async () => {
  const Job = job(() => 1);
  const { runtime, backend } = spied([Job]);
  const store = await backend.connect({ now: Date.now });
  async function extended(extension) {
    const [row] = await store.read([(await runtime.start(Job)).id]);
    const body = JSON.stringify({ ...JSON.parse(row.body), extension });
    await store.write([{ expect: [], put: [{ ...row, body, dueAt: 0, listens: false }] }]);
    return row.id;
  }
  const [needy, plain] = [await extended({ needs: 'more' }), await extended({ note: 1 })];
  runtime.work();
  await runtime.wait(plain);
  await vi.waitUntil(async () => (await runtime.history(needy)).at(-1).event === 'skipped');
  await expect(runtime.cancel(needy)).rejects.toThrow('Upgrade Samu');
  expect(JSON.parse((await store.read([plain]))[0].body).extension).toEqual({ note: 1 });
});
