import { deepStrictEqual as same, match, ok } from 'node:assert/strict';
import type { AnyServiceClass } from 'samu';
import { persistence, type Child } from '../../runtime/index.js';
import { Flow, gate, job, range, type Cases } from './rig.js';

/** A parent that starts one child for each number below its `value`, and ends with what it heard. */
export function parentOf(Each: AnyServiceClass, name = 'parent'): typeof Flow {
  return class extends Flow.use(persistence, { name }) {
    start(): void {
      for (const value of range(this.value as number)) this.perform(Each as typeof Flow, { value });
      this.markAs('last', {}, { after: 'children' });
    }
    childCompleted({ result }: Child): void {
      this.update({ seen: [...this.data.seen, result] });
    }
    last(): void {
      this.complete(this.data.seen.toSorted((a, b) => Number(a) - Number(b)));
    }
  };
}

export const childCases: Cases = {
  async "a courier's second child starts when the first completes, in its first step or a later one"(rig) {
    const log: unknown[] = [];
    class Leg extends Flow.use(persistence, { name: 'leg' }) {
      start(): void {
        log.push(this.value);
        if (this.value === 'pick up') this.markAs('last', {}, { after: 20 });
        else this.last();
      }
      last(): void {
        this.complete(this.value);
      }
    }
    class Courier extends Flow {
      start(): void {
        this.perform(Leg, { value: 'pick up' });
      }
      childCompleted({ result }: Child): void {
        log.push('done');
        if (result === 'return') this.complete();
        else this.perform(Leg, { value: result === 'pick up' ? 'deliver' : 'return' });
      }
    }
    same((await rig.finish([Courier, Leg])).progress, { total: 3, completed: 3, failed: 0, cancelled: 0 });
    same(log, ['pick up', 'done', 'deliver', 'done', 'return', 'done']);
  },

  async 'a parent with no children goes on at once'(rig) {
    same((await rig.finish([parentOf(job())], { value: 0 })).result, []);
  },

  async 'the last two children end at once on different workers'(rig) {
    for (const round of range(5)) {
      const both = gate();
      let running = 0;
      const Twin = job(({ value }) => {
        if (++running === 2) both.open();
        return both.opened.then(() => value);
      });
      const Parent = parentOf(Twin);
      const workers = range(2).map(() => rig.worker([Parent, Twin], { concurrency: 1 }));
      const client = rig.client([Parent]);
      const { result } = await client.wait((await client.start(Parent, { value: 2 })).id);
      same([round, result], [round, [0, 1]]);
      await Promise.all(workers.map((worker) => worker.close()));
    }
  },

  async 'a parent hears of each of many children once, one at a time, and can page through them'(rig) {
    const Each = job();
    let inside = 0;
    class Parent extends Flow {
      start(): void {
        for (const value of range(700)) this.perform(Each, { value });
        this.markAs('last', { seen: [0] }, { after: 'children' });
      }
      async childCompleted({ result }: Child): Promise<void> {
        const isAlone = ++inside === 1;
        await Promise.resolve();
        inside--;
        this.update({ seen: [isAlone ? Number(this.data.seen[0]) + Number(result) : NaN] });
      }
      async last(): Promise<void> {
        const results = [];
        for await (const { result } of this.children()) results.push(result);
        this.complete(results);
      }
    }
    range(2).forEach(() => rig.worker([Parent, Each]));
    const { id, data, result, progress } = await rig.finish([Parent, Each]);
    same([data.seen, result, progress.completed], [[(699 * 700) / 2], range(700), 700]);

    const client = rig.client([]);
    const first = await client.children(id, { limit: 699 });
    const second = await client.children(id, { cursor: first.next });
    same(
      [...first.items, ...second.items].map((child) => [child.parentId, child.result]),
      range(700).map((n) => [id, n]),
    );
    same(second.next, undefined);
  },

  async "a child's failure fails a parent with no childFailed, which cancels the rest"(rig) {
    class Each extends Flow {
      start(): void {
        if (this.value === 2) this.fail('broken');
      }
    }
    const { state, error, progress } = await rig.finish([parentOf(Each), Each], { value: 4 });
    same(
      [state, (error as Error).cause, progress],
      ['failed', 'broken', { total: 4, completed: 0, failed: 1, cancelled: 3 }],
    );
    match(String(error), /flow failed: broken/);
  },

  async 'childFailed hears of a failed and of a cancelled child'(rig) {
    class Each extends Flow {
      start(): void {
        if (this.value === 0) this.fail('broken');
      }
    }
    class Parent extends parentOf(Each) {
      childFailed({ state, error }: Child): void {
        this.update({ seen: [...this.data.seen, [state, error]] });
      }
    }
    const runtime = rig.worker([Parent, Each]);
    const { id } = await runtime.start(Parent, { value: 2 });
    await rig.until(async () => (await runtime.get(id))?.progress.failed);
    await runtime.cancel((await runtime.children(id)).items[1]?.id ?? '');
    const { state, data } = await runtime.wait(id);
    same(
      [state, data.seen],
      [
        'complete',
        [
          ['failed', 'broken'],
          ['cancelled', undefined],
        ],
      ],
    );
  },

  async "grandchildren count in the root's progress, which watch follows"(rig) {
    const Leaf = job();
    const Branch = parentOf(Leaf, 'branch');
    const Root = parentOf(Branch);
    const runtime = rig.worker([Root, Branch, Leaf]);
    const seen = [];
    for await (const { progress } of runtime.watch((await runtime.start(Root, { value: 5 })).id))
      seen.push(progress);
    same(seen.at(-1), { total: 15, completed: 15, failed: 0, cancelled: 0 });
    ok(seen.every(({ total, completed }) => completed <= total));
  },

  async 'a late result does not revive a parent that has ended'(rig) {
    const late = gate();
    const Each = job(({ value }) => (value === 0 ? value : late.opened));
    let heard = 0;
    class Race extends parentOf(Each) {
      childCompleted({ result }: Child): void {
        heard++;
        this.complete(result);
      }
    }
    const { id } = await rig.finish([Race, Each], { value: 2 });
    late.open();
    const client = rig.client([]);
    await rig.until(async () => (await client.get(id))?.progress.completed === 2);
    const { state, result } = await client.wait(id);
    same([state, result, heard], ['complete', 0, 1]);
  },

  async 'a step that fails starts none of its children'(rig) {
    const Each = job();
    class Parent extends Flow {
      start(): void {
        this.perform(Each);
        this.fail();
      }
    }
    same((await rig.finish([Parent, Each])).progress.total, 0);
  },
};
