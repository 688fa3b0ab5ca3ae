import { deepStrictEqual as same, ok } from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { limits, type Runtime } from '../../runtime/index.js';
import { recordId } from '../../runtime/store/records.js';
import { parentOf } from './children.js';
import { gate, job, range, type Cases, type Job, type Rig } from './rig.js';

/** Counts the steps that run at once under each key, which is the `value` up to its first space. */
class Meter {
  readonly begun: string[] = [];
  readonly most: Record<string, number> = {};
  private readonly running: Record<string, number> = {};

  job(options: object, work: () => unknown = () => sleep(10)): typeof Job {
    const keyOf = ({ value }: { value: unknown }): string => String(value).replace(/ .*/, '');
    const Measured = job(async (service) => {
      const key = keyOf(service);
      this.begun.push(String(service.value));
      this.running[key] = (this.running[key] ?? 0) + 1;
      this.most[key] = Math.max(this.most[key] ?? 0, this.running[key]);
      await work();
      this.running[key]--;
    });
    return Measured.use(limits, { by: keyOf, ...options }) as never;
  }
}

async function startAll(runtime: Runtime, values: string[]): Promise<string[]> {
  const ids = [];
  for (const value of values) ids.push((await runtime.start('job', { value })).id);
  return ids;
}

async function finishAll(runtime: Runtime, ids: string[]): Promise<string[]> {
  return (await Promise.all(ids.map((id) => runtime.wait(id)))).map(({ state }) => state);
}

async function untilHeldBack(rig: Rig, runtime: Runtime, ids: string[]): Promise<void> {
  for (const id of ids)
    await rig.until(async () => (await runtime.inspect(id)).waitsFor[0]?.type === 'limit');
}

async function untilNoGate(rig: Rig, key: string): Promise<void> {
  const [store, id] = [await rig.store(), recordId('limit', 'job', key)];
  await rig.until(async () => (await store.read([id, `${id}0`, `${id}1`])).every((row) => !row));
}

export const limitCases: Cases = {
  async 'a limit holds for each key over several workers, and an idle key leaves nothing stored'(rig) {
    const meter = new Meter();
    const full = gate();
    const Each = meter.job({ concurrency: 3 }, () => full.opened.then(() => sleep(2)));
    const [runtime] = range(3).map(() => rig.worker([Each])) as [Runtime];
    const ids = await Promise.all(
      range(140).map(async (n) => (await runtime.start(Each, { value: n % 14 ? 'a' : 'b' })).id),
    );
    await rig.until(() => meter.begun.length === 6);
    full.open();
    same(
      [new Set(await finishAll(runtime, ids)), meter.begun.length, meter.most],
      [new Set(['complete']), 140, { a: 3, b: 3 }],
    );
    for (const key of ['a', 'b']) await untilNoGate(rig, key);
  },

  async 'a command that is held back takes no room and no attempt, and keeps its turn'(rig) {
    const [meter, first] = [new Meter(), gate()];
    const Each = meter.job({ concurrency: 1 }, () => meter.begun.length === 1 && first.opened);
    const runtime = rig.worker([Each], { concurrency: 2 });
    const values = range(6).map((n) => `a ${n}`);
    const ids = await startAll(runtime, values.slice(0, 1));
    await rig.until(() => meter.begun.length);
    for (const value of values.slice(1)) {
      ids.push(...(await startAll(runtime, [value])));
      await untilHeldBack(rig, runtime, ids.slice(-1));
    }
    await finishAll(runtime, await startAll(runtime, ['b']));
    first.open();
    await finishAll(runtime, ids);
    same(meter.begun, [values[0], 'b', ...values.slice(1)]);
    same(
      (await runtime.history(ids[5] as string)).map(({ event }) => event),
      ['created', 'ended'],
    );
    await untilNoGate(rig, 'b');
  },

  async 'cancelling a command that runs or is held back frees its place, and no other'(rig) {
    const [meter, end] = [new Meter(), gate()];
    const runtime = rig.worker([meter.job({ concurrency: 1 }, () => end.opened)]);
    const [running = ''] = await startAll(runtime, ['a 0']);
    await rig.until(() => meter.begun.length);
    const [held = '', ...rest] = await startAll(runtime, ['a 1', 'a 2', 'a 3']);
    await untilHeldBack(rig, runtime, [held, ...rest]);
    await runtime.cancel(held);
    await sleep(100);
    same(meter.begun, ['a 0']);
    await runtime.cancel(running);
    await rig.until(() => meter.begun.length > 1);
    await sleep(100);
    same(meter.begun.length, 2);
    end.open();
    same([await finishAll(runtime, rest), meter.begun.includes('a 1')], [['complete', 'complete'], false]);
    await untilNoGate(rig, 'a');
  },

  async 'a command keeps its place through the loss of its worker'(rig) {
    const meter = new Meter();
    const Each = meter.job({ concurrency: 1 }, () => meter.begun.length === 1 && gate().opened);
    const lost = rig.worker([Each]);
    const ids = await startAll(lost, ['a 0']);
    await rig.until(() => meter.begun.length);
    rig.freeze(lost);
    const runtime = rig.worker([Each]);
    ids.push(...(await startAll(runtime, ['a 1'])));
    await untilHeldBack(rig, runtime, ids.slice(1));
    rig.skip(31_000);
    await finishAll(runtime, ids);
    same(meter.begun, ['a 0', 'a 0', 'a 1']);
  },

  async 'a rate delays children, and drops none'(rig) {
    const times: number[] = [];
    const Each = job(() => times.push(rig.now())).use(limits, { rate: { count: 4, per: 600_000 } });
    const Parent = parentOf(Each);
    const runtime = rig.worker([Parent, Each]);
    const { id } = await runtime.start(Parent, { value: 10 });
    for (const count of [4, 8]) {
      await rig.until(() => times.length >= count);
      await rig.until(async () => (await runtime.get(id))?.progress.completed === count);
      await sleep(100);
      same(times.length, count);
      rig.skip(600_000);
    }
    same((await runtime.wait(id)).progress.completed, 10);
    ok(times.every((time, index) => time - (times[index - 4] ?? 0) >= 600_000));
  },
};
