// A saga beside a store that loses a worker, an answer or its room at the worst moment.
import { Service } from 'samu';
import { children, createRuntime, memory, persistence, stateMachine, waitFor } from 'samu/durable';
import { each, parallel, pipeline, sleep } from 'samu/plugins';
import { expect, onTestFinished, test } from 'vitest';
import { needsRoom } from '../../packages/redis/wire.js';
import { effects, named, sagaOf, stored } from './support.js';

const patiently = { timeout: 60_000 };

/** Runtimes on one store. `intercept` gets each write of its runtime, and a function that makes it. */
function runtimesFor(services) {
  const [backend, lines] = [memory(), []];
  const open = (intercept = (_, write) => write()) => {
    const connect = async (environment) => {
      const store = await backend.connect(environment);
      const write = store.write.bind(store);
      return Object.assign(store, { write: (changes) => intercept(changes, () => write(changes)) });
    };
    const runtime = createRuntime({
      backend: { connect },
      services,
      logger: { warn() {}, error: (_, line) => lines.push(line) },
    });
    onTestFinished(() => runtime.close({ timeout: 0 }));
    return runtime;
  };
  return { open, backend, lines };
}

test('a child saga is told to unwind only once the reason is stored', async () => {
  const { log, step } = effects();
  const Flaky = step('flaky', () => log.includes('flaky'));
  const Saga = sagaOf(named(pipeline(step('charge')), { name: 'inner' }), Flaky, step('ship'));
  const { open } = runtimesFor([Saga]);
  let isLost = false;
  const dying = open(async (changes, write) => {
    if (isLost) throw new Error('It is lost.');
    isLost = JSON.stringify(changes).includes('undo');
    return write();
  });
  const runtime = open();
  const { id } = await runtime.start(Saga);
  dying.work({ lease: 300 });
  await expect.poll(() => isLost, patiently).toBe(true);
  await dying.close({ timeout: 0 });
  runtime.work();
  expect([(await runtime.wait(id)).state, log]).toEqual(['failed', ['charge', 'flaky', 'undo charge']]);
});

test.each(['saga', 'machine'])(
  'a commit of a %s whose answer is lost counts once, though a cancel follows it',
  async (kind) => {
    const { log, step } = effects();
    const Child = step('child', undefined, { Base: stored('child', { queue: 'children' }) });
    class Machine extends Service.use(stateMachine, { states: ['rest', 'tidy'], cleanup: 'tidy' })
      .use(children)
      .use(persistence, { name: 'machine' }) {
      start() {
        this.perform(Child);
        this.markAs('rest');
      }
      rest() {}
      tidy() {
        log.push('undo child');
        this.complete();
      }
    }
    const Top = kind === 'saga' ? sagaOf(parallel(Child, step('beside'))) : Machine;
    const { open } = runtimesFor([Top, Child]);
    const caller = open();
    const { id } = await caller.start(Top);
    let isArmed = true;
    caller.work({ queues: ['children'] });
    open(async (changes, write) => {
      const answer = await write();
      if (!isArmed || !JSON.stringify(changes).includes(`"${id}.0"`)) return answer;
      isArmed = false;
      await caller.wait(`${id}.0`);
      await caller.cancel(id);
      throw new Error('The connection broke.');
    }).work({ queues: ['default'] });
    expect(await caller.wait(id, patiently)).toMatchObject({
      state: 'cancelled',
      progress: { total: 1, completed: 1, cancelled: 0 },
    });
    expect(log.filter((line) => line.endsWith('child'))).toEqual(['child', 'undo child']);
  },
);

test('a full Redis takes the log of a saga, so that it can end', async () => {
  const { log, step } = effects();
  const Saga = sagaOf(
    step('big', () => ({ text: 'x'.repeat(5000) })),
    step('last'),
  );
  const { open } = runtimesFor([Saga]);
  const full = open((changes, write) =>
    changes.some(needsRoom) ? Promise.reject(Object.assign(new Error('OOM'), { code: 'FULL' })) : write(),
  );
  const { id } = await open().start(Saga);
  full.work();
  expect([(await full.wait(id, patiently)).state, log]).toEqual(['complete', ['big', 'last']]);
});

test('a saga that only waits is cleared of suspicion', async () => {
  const Saga = sagaOf(each('items', sleep(20)));
  const { open, backend, lines } = runtimesFor([Saga]);
  const runtime = open();
  const { id } = await runtime.start(Saga, { items: Array(8).fill({}) });
  const store = await backend.connect({ now: Date.now });
  for (const revision of ['lost1', 'lost2'])
    expect(await store.claim(1, { revision, until: 1 })).toHaveLength(1);
  runtime.work();
  expect([(await runtime.wait(id)).state, lines]).toEqual(['complete', []]);
});

test('a signal is heard beside a branch that never pauses', async () => {
  const { log, step } = effects();
  const Busy = step('busy', () => !log.includes('heard'), { rollback() {} });
  const Saga = sagaOf(parallel(each('items', Busy), pipeline(waitFor('go'), step('heard'))));
  const runtime = runtimesFor([Saga]).open();
  const { id } = await runtime.start(Saga, { items: Array(100_000).fill({}) });
  runtime.work();
  await expect.poll(() => log.length, patiently).toBeGreaterThan(0);
  await runtime.signal(id, 'go');
  expect((await runtime.wait(id)).state).toBe('failed');
});
