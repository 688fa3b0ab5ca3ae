import { deepStrictEqual as same } from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { schedule, shedChildren, type RuntimeOptions } from '../../runtime/index.js';
import { recordId } from '../../runtime/store/records.js';
import { Flow, gate, job, range, type Cases } from './rig.js';

const HOUR = 3_600_000;

export const scheduleCases: Cases = {
  async 'each tick of a schedule is one command however many workers run, and after downtime only the latest runs'(
    rig,
  ) {
    const Each = job();
    const options: Partial<RuntimeOptions> = {
      schedules: [schedule('hourly', '0 * * * *', Each, { value: 1 })],
    };
    rig.skip(HOUR - (rig.now() % HOUR) + 60_000);
    const start = rig.now() - (rig.now() % HOUR);
    const client = rig.client([Each], options);
    for (const runtime of range(3).map(() => rig.client([Each], options))) runtime.work();
    // A schedule's ticks count from when a worker first sees it.
    const store = await rig.store();
    await rig.until(async () => (await store.read([recordId('schedule', 'hourly')]))[0]);
    const ticks: number[] = [];
    for (const hours of [1, 5]) {
      rig.skip(hours * HOUR);
      await rig.until(async () => {
        const { at, state } = (await client.schedules())[0]?.last ?? {};
        return state === 'complete' && at && !ticks.includes(+at) && ticks.push(+at);
      });
    }
    await sleep(1100);
    same([ticks, (await client.list()).items.length], [[start + HOUR, start + 6 * HOUR], 2]);
  },

  async 'retention deletes each tree some time after its end, by how it ended'(rig) {
    const Each = job(({ value }) => value);
    const runtime = rig.client([Each], { retention: { complete: HOUR, failed: 3 * HOUR } });
    runtime.work();
    const run = async (value: unknown): Promise<unknown> =>
      runtime.wait((await runtime.start(Each, { value })).id);
    const untilLeft = (expected: string): Promise<void> =>
      rig.until(async () => (await runtime.list()).items.map(({ state }) => state).join() === expected);
    await Promise.all(range(5).map(run));
    await run(false);
    await runtime.start(Each, {}, { after: 99 * HOUR });
    rig.skip(2 * HOUR);
    await run(true);
    await untilLeft('complete,start,failed');
    rig.skip(2 * HOUR);
    await untilLeft('start');
  },

  async 'a loop sheds the children that have ended, and keeps the others'(rig) {
    const Each = job(({ value }) => (value === 'slow' ? gate().opened : value));
    class Loop extends Flow {
      start(): void {
        this.perform(Each, { value: 'slow' });
        this.markAs('waiting');
      }
      childCompleted({ result }: { result: unknown }): void {
        this.update({ seen: [...this.data.seen, result] });
      }
      signalReceived(_name: string, value: unknown): void {
        shedChildren(this);
        this.perform(Each, { value });
      }
    }
    const runtime = rig.worker([Loop, Each]);
    const { id } = await runtime.start(Loop);
    for (const value of range(4)) {
      await runtime.signal(id, 'again', value);
      await rig.until(async () => ((await runtime.get(id))?.data.seen as unknown[]).length > value);
    }
    same(
      (await runtime.children(id)).items.map((child) => child.id),
      [`${id}.0`, `${id}.4`],
    );
    same((await runtime.list()).items.length, 3);
    same((await runtime.cancel(id)).progress, { total: 5, completed: 4, failed: 0, cancelled: 1 });
    await rig.until(() => runtime.prune({ olderThan: 0 }));
    same((await runtime.list()).items, []);
  },
};

export const pauseCases: Cases = {
  async 'a pause holds over all workers, also for a command between its steps, until it is resumed'(rig) {
    let steps = 0;
    class Loop extends Flow {
      async start(): Promise<void> {
        steps++;
        await sleep(5);
        this.markAs('start');
      }
    }
    const Other = job(undefined, { queue: 'other' });
    for (const services of [
      [Loop, Other],
      [Loop, Other],
    ])
      rig.worker(services);
    const client = rig.client([Loop, Other]);
    await client.start(Loop);
    await rig.until(() => steps > 3);
    await client.pauseQueue('default');
    const before = steps;
    await client.start(Loop);
    await client.wait((await client.start(Other)).id);
    await sleep(300);
    same(steps, before);
    await client.resumeQueue('default');
    await rig.until(() => steps > before + 3);
  },
};
