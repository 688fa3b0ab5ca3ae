import { deepStrictEqual as same, match, ok } from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Runtime } from '../../runtime/index.js';
import { parentOf } from './children.js';
import { aborted, Flow, gate, job, range, type Cases } from './rig.js';

export const workerCases: Cases = {
  async 'a step that is longer than the lease keeps its command'(rig) {
    let runs = 0;
    const Slow = job(() => sleep(2500, ++runs));
    range(2).forEach(() => rig.worker([Slow], { lease: 1000 }));
    const client = rig.client([Slow]);
    await client.wait((await client.start(Slow)).id);
    same(runs, 1);
  },

  async "a stale worker's commit is refused"(rig) {
    const [entered, released] = [gate(), gate()];
    const Child = job();
    const parent = (name: string, pause?: () => Promise<void>): typeof Flow =>
      class extends Flow {
        async start(): Promise<void> {
          await pause?.();
          this.perform(Child, { value: name });
          this.markAs('waiting', { seen: [name] });
        }
      };
    const Stale = parent('stale', () => {
      entered.open();
      return released.opened;
    });
    const stale = rig.worker([Stale, Child]);
    const { id } = await stale.start(Stale);
    await entered.opened;
    const thaw = rig.freeze(stale);
    released.open();
    rig.skip(60_000);

    const fresh = rig.worker([parent('fresh'), Child]);
    await rig.until(async () => (await fresh.get(id))?.progress.completed);
    thaw();
    await stale.close();
    const { data, progress } = (await fresh.get(id)) ?? {};
    same(
      [data, progress?.total, (await fresh.children(id)).items.map(({ result }) => result)],
      [{ seen: ['fresh'] }, 1, ['fresh']],
    );
  },

  async "a command that always takes its worker down ends as 'failed', and its neighbours do not"(rig) {
    const client = rig.client([job()]);
    const ids: string[] = [];
    for (const value of range(6)) ids.push((await client.start('job', { value })).id);
    const ends = Promise.all(ids.map((id) => client.wait(id)));
    const isDone = { value: false };
    void ends.finally(() => (isDone.value = true)).catch(() => undefined);

    while (!isDone.value) {
      const life = { isOver: false };
      const Job = job(
        async ({ value }) => {
          if (value !== 3) return sleep(30, value);
          life.isOver = true;
          rig.freeze(worker);
          return new Promise(() => undefined);
        },
        { attempts: 1 },
      );
      const worker: Runtime = rig.worker([Job]);
      await rig.until(() => life.isOver || isDone.value);
      rig.skip(60_000);
    }
    const snapshots = await ends;
    same(
      snapshots.map(({ result }) => result),
      [0, 1, 2, undefined, 4, 5],
    );
    match(String(snapshots[3]?.error), /worker died/);
  },

  async 'concurrency is honoured, and slow children spread over the workers'(rig) {
    const all = gate();
    const counts = [0, 0, 0, 0];
    const workers = range(4).map((index) => {
      const Slow = job(({ value }) => {
        counts[index] = Number(counts[index]) + 1;
        return all.opened.then(() => value);
      });
      return rig.worker([parentOf(Slow), Slow], { concurrency: 5 });
    });
    const client = workers[0] as Runtime;
    const { id } = await client.start('parent', { value: 30 });
    await rig.until(() => counts.reduce((sum, count) => sum + count) >= 20);
    await sleep(100);
    same(counts, [5, 5, 5, 5]);
    all.open();
    same((await client.wait(id)).result, range(30));
  },

  async 'a slow command holds up no other'(rig) {
    const slow = gate();
    const Each = job(({ value }) => (value === 0 ? slow.opened.then(() => value) : value));
    const Parent = parentOf(Each);
    const runtime = rig.worker([Parent, Each], { concurrency: 2 });
    const { id } = await runtime.start(Parent, { value: 60 });
    await rig.until(async () => ((await runtime.get(id))?.data.seen as unknown[]).length === 59);
    slow.open();
    same((await runtime.wait(id)).result, range(60));
  },

  async 'a small command does not wait for all of a large one'(rig) {
    let ran = 0;
    const Each = job(() => sleep(5, ++ran));
    const Parent = parentOf(Each);
    const runtime = rig.worker([Parent, Each], { concurrency: 2 });
    const { id } = await runtime.start(Parent, { value: 3000 });
    await rig.until(async () => (await runtime.get(`${id}.2999`)) && ran > 10);
    const before = ran;
    await runtime.wait((await runtime.start(Parent, { value: 2 })).id);
    ok(ran - before < 1000, `${ran - before} children of the large command went first`);
  },

  async 'stop waits for a step until its deadline, and then hands the command back at no cost'(rig) {
    let running = 0;
    const stuck = job(
      ({ value, signal }) => ++running && (value === 'quick' ? sleep(50, 'drained') : aborted(signal)),
      { attempts: 1 },
    );
    const runtime = rig.client([stuck]);
    const ids = await Promise.all(
      ['quick', 'stuck'].map(async (value) => (await runtime.start(stuck, { value })).id),
    );
    const worker = runtime.work({ lease: 3_600_000 });
    await rig.until(() => running === 2);
    await worker.stop({ timeout: 1000 });
    rig.worker([job(() => 'taken over', { attempts: 1 })]);
    same(
      (await Promise.all(ids.map((id) => runtime.wait(id)))).map(({ result }) => result),
      ['drained', 'taken over'],
    );
  },
};
