import { deepStrictEqual as same, ok } from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { persistence } from '../../runtime/index.js';
import { parentOf } from './children.js';
import { Flow, job, range, type Cases } from './rig.js';

export const orderCases: Cases = {
  async 'a tree ends beside a backlog of roots that never shrinks'(rig) {
    const Each = job();
    const Parent = parentOf(Each);
    const Mail = job(() => runtime.start(Mail).then(() => true), { name: 'mail', priority: 5 });
    const runtime = rig.client([Parent, Each, Mail]);
    await Promise.all(range(20).map(() => runtime.start(Mail)));
    runtime.work({ concurrency: 2 });
    same((await runtime.wait((await runtime.start(Parent, { value: 5 })).id)).result, range(5));
  },

  async 'a new command runs beside more loops than there is room for'(rig) {
    class Loop extends Flow.use(persistence, { name: 'loop', priority: 5 }) {
      async start(): Promise<void> {
        await sleep(2);
        this.markAs('start');
      }
    }
    const Job = job();
    const runtime = rig.worker([Loop, Job], { concurrency: 2 });
    await Promise.all(range(10).map(() => runtime.start(Loop)));
    same((await runtime.wait((await runtime.start(Job, { value: 1 })).id)).result, 1);
  },

  async 'about half of a worker goes by priority, and half to what is oldest'(rig) {
    const ran: unknown[] = [];
    const Job = job(({ value }) => ran.push(value));
    const runtime = rig.client([Job]);
    for (const priority of [-1, 0, 3]) {
      await Promise.all(range(40).map(() => runtime.start(Job, { value: priority }, { priority })));
      await sleep(20);
    }
    runtime.work({ concurrency: 1 });
    await rig.until(() => ran.length === 120);
    const share = (priority: number): number => ran.slice(0, 40).filter((each) => each === priority).length;
    ok(share(-1) >= 14 && share(3) >= 14, `The order was ${ran.join()}`);
  },

  async "a worker serves only its queues, and a child has its parent's unless its class names one"(rig) {
    const services = (worker: string): [typeof Flow, ...ReturnType<typeof job>[]] => {
      const kinds = [job(() => worker), job(() => worker, { name: 'own', queue: 'default' })];
      class Parent extends Flow.use(persistence, { name: 'parent', queue: 'vidéo: {a}' }) {
        start(): void {
          for (const Kind of kinds) this.perform(Kind);
          this.markAs('last', {}, { after: 'children' });
        }
        last(): void {
          this.complete(worker);
        }
      }
      return [Parent, ...kinds];
    };
    const runtime = rig.worker(services('plain'), { queues: ['default'] });
    const { id } = await runtime.start('parent');
    await sleep(200);
    same((await runtime.history(id)).length, 1);
    rig.worker(services('video'), { queues: ['vidéo: {a}'] });
    const { result } = await runtime.wait(id);
    same(
      [result, ...(await runtime.children(id)).items.map((child) => child.result)],
      ['video', 'video', 'plain'],
    );
  },

  async 'a worker that lacks a class looks at each command once, and delays none'(rig) {
    const ran: unknown[] = [];
    const Video = job(({ value }) => ran.push(value));
    const client = rig.client([Video]);
    const ids: string[] = [];
    for (const value of range(10)) ids.push((await client.start(Video, { value })).id);
    rig.worker([job(undefined, { name: 'mail' })]);
    for (const id of ids) await rig.until(async () => (await client.history(id)).length === 2);
    const store = await rig.store();
    const revisions = async (): Promise<unknown> => (await store.read(ids)).map((row) => row?.revision);
    const before = await revisions();
    await sleep(400);
    same(await revisions(), before);
    client.work();
    await rig.until(() => ran.length === 10);
  },

  async 'a command of many slow steps gives way to one that waits'(rig) {
    const ran: string[] = [];
    class Long extends Flow {
      async start(): Promise<void> {
        await runtime.start(Short);
        this.markAs('waiting', {}, await sleep(150, {}));
      }
      async waiting(): Promise<void> {
        this.markAs('last', {}, await sleep(150, {}));
      }
      last(): void {
        this.complete(ran.push('long'));
      }
    }
    const Short = job(() => ran.push('short'));
    const runtime = rig.worker([Long, Short], { concurrency: 1 });
    await runtime.wait((await runtime.start(Long)).id);
    same(ran, ['short', 'long']);
  },
};
