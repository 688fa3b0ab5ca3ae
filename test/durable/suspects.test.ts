import { Service } from 'samu';
import { createRuntime, memory, persistence } from 'samu/durable';
import { pipeline } from 'samu/plugins';
import { expect, onTestFinished, test, vi } from 'vitest';
import { running, tick } from '../support/services.js';

/** Starts commands and has each claimed twice with no commit, as when two workers died around it. */
async function withSuspects(run, names) {
  const backend = memory();
  const Job = running(run, Service.use(persistence, { name: 'job' }).attributes('name'));
  const runtime = createRuntime({ backend, services: [Job] });
  onTestFinished(() => runtime.close({ timeout: 0 }));
  const start = async (name) => (await runtime.start(Job, { name })).id;
  const ids = await Promise.all(names.map(start));
  const store = await backend.connect({ now: Date.now });
  for (const revision of ['dead1', 'dead2']) await store.claim(10, { revision, until: 1 });
  return { runtime, ids, start };
}

test('a suspect begins with no new command beside it', async () => {
  const active = new Set();
  const company = [];
  const { runtime, ids, start } = await withSuspects(
    async ({ name }) => {
      active.add(name);
      if (name === 'suspect') company.push(active.size);
      await tick().then(tick);
      active.delete(name);
    },
    ['suspect'],
  );
  const fresh = await Promise.all(Array.from({ length: 30 }, (_, n) => start(n)));
  runtime.work({ concurrency: 5 });
  await Promise.all([...ids, ...fresh].map((id) => runtime.wait(id)));
  expect(company).toEqual([1]);
});

test('a suspect that hangs holds up neither new commands, nor suspects that another worker can take', async () => {
  const run = vi.fn(({ name }) => (name === 'hangs' ? new Promise(() => undefined) : name));
  const { runtime, ids, start } = await withSuspects(run, ['hangs', 'a', 'b']);
  runtime.work();
  expect((await runtime.wait(await start('new'))).result).toBe('new');
  await vi.waitUntil(() => run.mock.calls.some(([{ name }]) => name === 'hangs'), { timeout: 30_000 });
  runtime.work();
  expect(await Promise.all(ids.slice(1).map(async (id) => (await runtime.wait(id)).result))).toEqual([
    'a',
    'b',
  ]);
});

test('a rollback that takes its worker down makes a suspect too', async () => {
  const backend = memory();
  const store = await backend.connect({ now: Date.now });
  const rollback = vi.fn(() => store.seize(id, { revision: `lost${rollback.mock.calls.length}`, until: 1 }));
  class Reserve extends Service {
    run() {}
    rollback = rollback;
  }
  const Job = pipeline(
    Reserve,
    running(() => false),
  ).use(persistence, { name: 'job' });
  const runtime = createRuntime({ backend, services: [Job], logger: { warn() {}, error() {} } });
  onTestFinished(() => runtime.close());
  const { id } = await runtime.start(Job);
  runtime.work();
  expect([(await runtime.wait(id)).error.message, rollback.mock.calls.length]).toEqual([
    expect.stringContaining('worker died'),
    4,
  ]);
});
