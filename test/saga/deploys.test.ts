import { attr, definePlugin, Service } from 'samu';
import { createRuntime, memory, persistence, waitFor } from 'samu/durable';
import { each, parallel, pipeline } from 'samu/plugins';
import { expect, onTestFinished, test } from 'vitest';
import { effects, named, sagaOf } from './support.js';

/** Runs a saga under one class until it waits, and then hands it to another, with a signal for it. */
async function deploy(Old, New, input) {
  const backend = memory();
  const lines = [];
  const open = (Saga) => {
    const runtime = createRuntime({
      backend,
      services: [Saga],
      logger: { warn: (_, line) => lines.push(line), error() {} },
    });
    onTestFinished(() => runtime.close());
    runtime.work();
    return runtime;
  };
  const old = open(Old);
  const { id } = await old.start(Old, input);
  for await (const { state } of old.watch(id)) if (state === 'waiting') break;
  await old.close();
  const runtime = open(New);
  await runtime.signal(id, 'go');
  return { runtime, id, lines, open };
}

const migrating = (Pipeline, migrate = () => ({})) => named(Pipeline, { version: 2, migrate });

test.each([
  ['another order', (A, B, go) => sagaOf(B, A, go)],
  ['a step less', (A, _, go) => sagaOf(A, go)],
  ['a step more at the end', (A, B, go) => sagaOf(A, B, go, A)],
  ['a step that has become a child', (A, B, go) => sagaOf(A, B.use(persistence, { name: 'b' }), go)],
  ['a new version that changes a step which has run', (A, B, go) => migrating(pipeline(B, A, go))],
  ['a migrate that throws', (A, B, go) => migrating(pipeline(A, B, go), () => null.boom)],
])('a worker with %s leaves the saga, visibly, for one that fits', async (_, change) => {
  const { log, step } = effects();
  const parts = [step('a'), step('b'), waitFor('go')];
  const Old = sagaOf(...parts);
  const { runtime, id, lines, open } = await deploy(Old, change(...parts));
  await runtime.cancel(id);
  await expect
    .poll(async () => (await runtime.history(id)).map(({ event }) => event), { timeout: 60_000 })
    .toContain('skipped');
  expect([log, lines]).toEqual([['a', 'b'], [expect.stringContaining('left for a worker that knows them')]]);
  expect([(await open(Old).wait(id)).state, log]).toEqual(['cancelled', ['a', 'b', 'undo b', 'undo a']]);
});

test.each([10, 1000])(
  'a new version changes the steps ahead, and migrates the scope (%i items)',
  async (count) => {
    const { log, step } = effects();
    const A = step('a', () => ({ euros: 2 }), { Base: Service.attributes('items') });
    const Sum = step('sum', ({ cents, items, note }) => [cents, items.length, note], {
      Base: Service.attributes({ cents: attr(), items: attr(), note: attr() }),
    });
    const migrate = ({ attributes, data }) => ({
      attributes: { ...attributes, note: 'new' },
      data: { ...data, cents: data.euros * 100 },
    });
    const items = Array.from({ length: count }, (_, n) => n);
    const { runtime, id } = await deploy(
      sagaOf(A, waitFor('go'), step('old')),
      migrating(pipeline(A, waitFor('go'), Sum), migrate),
      { items },
    );
    expect([(await runtime.wait(id)).result, log]).toEqual([
      [200, count, 'new'],
      ['a', 'sum'],
    ]);
  },
);

test('a renamed attribute reaches the hooks of steps that have run, and scopes within the saga', async () => {
  const { log, step, Decline } = effects();
  const using = (key) => {
    const Base = Service.attributes({ [key]: attr() });
    const Charge = step('charge', (service) => void log.push(service[key]), {
      Base,
      rollback: (service) => log.push(-service[key]),
    });
    return pipeline(Charge, parallel(pipeline(waitFor('go'), Charge)), Decline);
  };
  const migrate = ({ attributes }) => ({ attributes: { cents: attributes.euros * 100 } });
  const { runtime, id } = await deploy(named(using('euros')), migrating(using('cents'), migrate), {
    euros: 5,
  });
  await runtime.wait(id);
  expect(log).toEqual([5, 'charge', 500, 'charge', -500, -500]);
});

test('a hook whose attribute was renamed with no migration fails, and undoes nothing', async () => {
  const { log, step, Decline } = effects();
  const using = (key) =>
    pipeline(
      step('charge', undefined, { Base: Service.attributes({ [key]: attr() }) }),
      waitFor('go'),
      Decline,
    ).attributes('euros');
  const { runtime, id } = await deploy(named(using('euros')), named(using('cents')), { euros: 5 });
  expect([(await runtime.wait(id)).error.errors[0].code, log]).toEqual(['MISSING_ATTRIBUTE', ['charge']]);
});

test('a migrated list does not change what was done, also for a worker that reads the log anew', async () => {
  const { log, step, Decline } = effects();
  const Item = step('item', undefined, {
    Base: Service.attributes('item'),
    rollback: ({ item }) => log.push(item),
  });
  const big = (name) => step(name, () => ({ [name]: 'x'.repeat(400_000) }), { rollback() {} });
  const Flow = pipeline(
    each('items', Item),
    big('a'),
    big('b'),
    big('c'),
    waitFor('go'),
    waitFor('again'),
    Decline,
  );
  const New = migrating(Flow, () => ({ attributes: { items: [] } }));
  const { runtime, id, open } = await deploy(named(Flow), New, { items: [1, 2] });
  await expect.poll(async () => (await runtime.steps(id))[5].state, { timeout: 60_000 }).toBe('waiting');
  await runtime.close();
  const next = open(New);
  await next.signal(id, 'again');
  expect([(await next.wait(id)).status, log.slice(-2)]).toEqual(['declined', [2, 1]]);
});

test('a child saga that has completed is unwound by a version with more steps', async () => {
  const { log, step, Decline } = effects();
  const around = (Inner, options) =>
    sagaOf(named(Inner, { name: 'inner', ...options }), waitFor('go'), Decline);
  const { runtime, id } = await deploy(
    around(pipeline(step('a'))),
    around(pipeline(step('a'), step('b')), { version: 2, migrate: () => ({}) }),
  );
  expect([(await runtime.wait(id)).status, log]).toEqual(['declined', ['a', 'undo a']]);
});

test('hooks, plugins and a concurrency may change under a stored saga', async () => {
  const { log, step, Decline } = effects();
  const Bare = Object.defineProperty(
    class extends Service {
      run() {}
    },
    'name',
    { value: 'a' },
  );
  const audit = definePlugin({ name: 'audit', before() {}, after: () => void log.push('audit') });
  const Old = sagaOf(each('items', Bare, { concurrency: 3 }), waitFor('go'), Decline);
  const New = sagaOf(each('items', step('a')), waitFor('go'), Decline).use(audit);
  const { runtime, id } = await deploy(Old, New, { items: [{}, {}, {}] });
  expect([(await runtime.wait(id)).status, log]).toEqual([
    'declined',
    ['audit', 'undo a', 'undo a', 'undo a'],
  ]);
});
