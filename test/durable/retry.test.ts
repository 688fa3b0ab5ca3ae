import { Service } from 'samu';
import { children, createRuntime, memory, persistence, stateMachine } from 'samu/durable';
import { createTestRuntime } from 'samu/testing';
import { expect, onTestFinished, test } from 'vitest';
import { running } from '../support/services.js';

const flow = (name) =>
  Service.use(stateMachine, { states: ['last'], data: { count: 0 } })
    .use(children)
    .use(persistence, { name });
const job = (run) => running(run, Service.use(persistence, { name: 'job' }));

test('a handler that failed its command runs again, from the data that it began with', async () => {
  const Child = job(() => 1);
  const verdicts = [false, true];
  class Parent extends flow('parent') {
    start() {
      this.perform(Child);
    }
    childCompleted() {
      this.update({ count: this.data.count + 1 });
      return verdicts.shift() ? this.complete() : this.fail();
    }
  }
  const runtime = createTestRuntime({ services: [Parent, Child] });
  const { id } = await runtime.start(Parent);
  expect(await runtime.wait(id)).toMatchObject({ state: 'failed', data: { count: 1 } });
  await runtime.retry(id);
  expect(await runtime.wait(id)).toMatchObject({
    state: 'complete',
    data: { count: 1 },
    progress: { total: 1 },
  });
});

test('what was cancelled below a completed child is taken up again too', async () => {
  const verdicts = [false, true];
  class Late extends flow('late') {
    start() {
      this.markAs('last', {}, { after: 1000 });
    }
    last() {
      this.complete();
    }
  }
  class Leaver extends flow('leaver') {
    start() {
      this.complete(this.perform(Late));
    }
  }
  class Root extends flow('root') {
    start() {
      this.perform(Leaver);
      this.markAs('last', {}, { after: 'children' });
    }
    last() {
      return verdicts.shift() && this.complete();
    }
  }
  const runtime = createTestRuntime({ services: [Root, Leaver, Late] });
  const { id } = await runtime.start(Root);
  expect((await runtime.wait(id)).progress).toMatchObject({ completed: 1, cancelled: 1 });
  await runtime.retry(id);
  await runtime.advance(2000);
  expect(await runtime.get(id)).toMatchObject({
    state: 'complete',
    progress: { completed: 2, cancelled: 0 },
  });
});

/** A tree whose one child has failed, and a runtime that does `meanwhile` just before its first write. */
async function racing(endsRoot, meanwhile) {
  const Child = job(() => false);
  class Root extends flow('root') {
    start() {
      this.perform(Child);
    }
    childFailed() {
      this.update({ count: 1 });
      if (endsRoot) this.complete();
    }
  }
  const backend = memory();
  const other = createRuntime({ backend, services: [Root, Child] });
  const worker = other.work();
  const { id } = await other.start(Root);
  for await (const { data } of other.watch(id)) if (data.count) break;
  await worker.stop();

  const once = [() => meanwhile(other, id)];
  const connect = async (environment) => {
    const store = await backend.connect(environment);
    return { ...store, write: async (changes) => (await once.pop()?.(), store.write(changes)) };
  };
  const slow = createRuntime({ backend: { connect }, services: [] });
  onTestFinished(() => Promise.all([slow.close(), other.close()]));
  return { slow, id };
}

test('a child is not retried under a root that is cancelled at that moment', async () => {
  const { slow, id } = await racing(false, (other, root) => other.cancel(root));
  await expect(slow.retry(`${id}.0`)).rejects.toMatchObject({ code: 'NOT_RETRYABLE' });
});

test('a tree is not pruned under a child that is retried at that moment', async () => {
  const { slow, id } = await racing(true, (other, root) => other.retry(`${root}.0`));
  expect([await slow.prune({ olderThan: 0 }), (await slow.get(`${id}.0`)).state]).toEqual([0, 'start']);
});
