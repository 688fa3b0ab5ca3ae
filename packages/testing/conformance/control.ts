import { deepStrictEqual as same, ok, rejects } from 'node:assert/strict';
import { persistence, type ListFilter } from '../../runtime/index.js';
import { parentOf } from './children.js';
import { aborted, Flow, job, range, type Cases } from './rig.js';

export const controlCases: Cases = {
  async 'cancel ends a running tree, aborts its steps, and refuses their results'(rig) {
    let [running, aborts] = [0, 0];
    const Leaf = job(({ signal }) => running++ >= 0 && aborted(signal).then(() => ++aborts));
    const Branch = parentOf(Leaf, 'branch');
    const Root = parentOf(Branch);
    rig.worker([Root, Branch, Leaf], { concurrency: 20 });
    const client = rig.client([Root]);
    const { id } = await client.start(Root, { value: 4 });
    await rig.until(async () => running === 6 && (await client.get(id))?.progress.completed === 1);
    const { state, progress } = await client.cancel(id);
    same([state, progress], ['cancelled', { total: 10, completed: 1, failed: 0, cancelled: 9 }]);
    await rig.until(() => aborts === 6);
    same((await client.cancel(id)).progress, progress);
  },

  async 'cancel races a large tree that is still growing, and leaves nothing unfinished'(rig) {
    class Leaf extends Flow {}
    const Branch = parentOf(Leaf, 'branch');
    class Root extends Flow.use(persistence, { name: 'root' }) {
      start(): void {
        for (const value of [900, 900, 900, 5, 5]) this.perform(Branch, { value });
      }
    }
    range(2).forEach(() => rig.worker([Root, Branch, Leaf]));
    const client = rig.client([Root]);
    const { id } = await client.start(Root);
    await rig.until(async () => Number((await client.get(id))?.progress.total) > 900);
    await Promise.all([client.cancel(id), rig.client([]).cancel(id)]);
    const { total, cancelled } = (await client.wait(id)).progress;
    same(cancelled, total);
    same((await client.list({ state: 'start' })).items, []);
  },

  async 'retry takes a tree up where it failed, and does not redo children that completed'(rig) {
    const runs = [0, 0, 0];
    let isMended = false;
    class Leaf extends Flow {
      start(): void {
        const value = this.value as number;
        runs[value] = Number(runs[value]) + 1;
        if (value === 0 || isMended) this.complete(value);
        else if (value === 1) this.markAs('waiting');
        else this.markAs('last', {}, { after: 3_600_000 });
      }
      signalReceived(): void {
        if (!isMended) throw new Error('broken');
        this.last();
      }
      last(): void {
        this.complete(this.value);
      }
    }
    const Branch = parentOf(Leaf, 'branch');
    class Root extends parentOf(Branch) {
      start(): void {
        this.perform(Branch, { value: 3 });
        this.markAs('last', {}, { after: 'children' });
      }
    }
    const runtime = rig.worker([Root, Branch, Leaf]);
    const { id } = await runtime.start(Root);
    await rig.until(
      async () =>
        (await runtime.list({ name: 'flow' })).items.filter(({ state }) => state !== 'start').length === 3,
    );
    await rejects(runtime.retry(id), { code: 'NOT_RETRYABLE' });
    const broken = (await runtime.list({ state: 'waiting' })).items[0]?.id ?? '';
    await runtime.signal(broken, 'go');
    same((await runtime.wait(id)).progress, { total: 4, completed: 1, failed: 2, cancelled: 1 });
    await rejects(runtime.retry(broken), { code: 'NOT_RETRYABLE', message: new RegExp(`below ${id},`) });

    isMended = true;
    await runtime.retry(id);
    rig.skip(3_600_000);
    const { result, error, progress } = await runtime.wait(id);
    same(
      [result, error, progress, runs],
      [[[0, 1, 2]], undefined, { total: 4, completed: 4, failed: 0, cancelled: 0 }, [1, 1, 1]],
    );
  },

  async 'a child whose failure was handled can be retried alone, and its parent is not told twice'(rig) {
    let runs = 0;
    const Flaky = job(() => ++runs > 1);
    class Parent extends Flow {
      start(): void {
        this.perform(Flaky);
      }
      childFailed(): void {
        this.markAs('waiting');
      }
      childCompleted(): void {
        this.fail('told twice');
      }
      signalReceived(): void {
        this.complete();
      }
    }
    const runtime = rig.worker([Parent, Flaky]);
    const { id } = await runtime.start(Parent);
    await rig.untilState(runtime, id, 'waiting');
    await runtime.wait((await runtime.retry((await runtime.children(id)).items[0]?.id ?? '')).id);
    await runtime.signal(id, 'end');
    const { state, progress } = await runtime.wait(id);
    same([state, progress], ['complete', { total: 1, completed: 1, failed: 0, cancelled: 0 }]);
  },

  async 'one key, started by many callers at once, is one command'(rig) {
    let runs = 0;
    const Once = job(() => ++runs);
    const runtimes = range(4).map(() => rig.worker([Once]));
    const started = await Promise.all(
      runtimes.flatMap((runtime) => range(10).map(() => runtime.start(Once, {}, { key: 'k' }))),
    );
    const client = rig.client([Once]);
    same(new Set(started.map(({ id }) => id)).size, 1);
    await client.wait(started[0]?.id ?? '');
    same(
      [(await client.start(Once, {}, { key: 'k' })).result, (await client.list()).items.length, runs],
      [1, 1, 1],
    );
  },

  async 'list filters and pages, newest first'(rig) {
    const Each = job(({ value }) => value !== 1, { attempts: 1 });
    class Parent extends parentOf(Each) {
      childFailed(): void {
        this.update({});
      }
    }
    const runtime = rig.worker([Parent, Each]);
    const roots: string[] = [];
    for (const value of [3, 300])
      roots.unshift((await runtime.wait((await runtime.start(Parent, { value })).id)).id);
    const all = async (filter: ListFilter, cursor?: string): Promise<string[]> => {
      const { items, next } = await runtime.list({ limit: 50, ...filter, cursor });
      return [...items.map(({ id }) => id), ...(next === undefined ? [] : await all(filter, next))];
    };
    same(await all({ rootsOnly: true, limit: 1 }), roots);
    same(await all({ name: 'parent' }), roots);
    same(
      await all({ state: 'failed', limit: 1 }),
      roots.map((id) => `${id}.1`),
    );
    same(await all({ state: 'failed', rootsOnly: true }), []);
    same([new Set(await all({})).size, (await all({ name: 'job', state: 'complete' })).length], [305, 301]);
  },

  async 'prune deletes old trees that have ended, and only those'(rig) {
    const Each = job();
    const Parent = parentOf(Each);
    class Waiter extends Flow {}
    class Leaver extends Flow.use(persistence, { name: 'leaver' }) {
      start(): void {
        this.perform(Waiter);
        this.complete();
      }
    }
    const runtime = rig.worker([Parent, Each, Waiter, Leaver]);
    const old = await runtime.wait((await runtime.start(Parent, { value: 300 }, { key: 'k' })).id);
    await runtime.wait((await runtime.start(Leaver)).id);
    await runtime.start(Waiter);
    rig.skip(7_200_000);
    await runtime.wait((await runtime.start(Each)).id);

    same(await runtime.prune({ olderThan: 3_600_000 }), 301);
    same((await runtime.list()).items.map(({ name }) => name).sort(), ['flow', 'flow', 'job', 'leaver']);
    ok((await runtime.get(old.id)) === undefined);
    const again = await runtime.wait((await runtime.start(Parent, { value: 1 }, { key: 'k' })).id);
    same([again.result, again.progress.total], [[0], 1]);
  },
};
