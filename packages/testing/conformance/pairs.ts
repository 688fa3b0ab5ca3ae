// Features that are each right alone, together.
import { deepStrictEqual as same, match } from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { Service } from 'samu';
import { pipeline } from '../../../plugins/index.js';
import { persistence } from '../../runtime/index.js';
import { Flow, gate, job, range, type Cases } from './rig.js';

class Waiter extends Flow.use(persistence, { name: 'waiter' }) {}

/** A job whose pipeline reserves, and then does `pay`. */
function checkout(log: string[], pay: () => unknown, options?: object): ReturnType<typeof job> {
  class Reserve extends Service {
    run = (): number => log.push('reserve');
    rollback = (): number => log.push('release');
    ensure = (): number => log.push('ensure');
  }
  class Pay extends Service {
    run = pay;
  }
  const Checkout = pipeline(Reserve, Pay);
  return job(() => Checkout.call(), options);
}

export const pairCases: Cases = {
  async 'an attempt that timed out does not undo the one after it'(rig) {
    const [log, late] = [[] as string[], gate()];
    const pay = (): unknown => log.length > 1 || late.opened.then(() => false);
    const { state } = await rig.finish([checkout(log, pay, { timeout: 1000 })]);
    late.open();
    await rig.until(() => log.length >= 4);
    same([state, log], ['complete', ['reserve', 'reserve', 'ensure', 'ensure']]);
  },

  async 'nor does one that lost its lease and has not heard of it'(rig) {
    const [log, late] = [[] as string[], gate()];
    const stale = rig.worker([checkout(log, () => late.opened.then(() => false))]);
    const { id } = await stale.start('job');
    await rig.until(() => log.length === 1);
    const thaw = rig.freeze(stale);
    rig.skip(60_000);
    const { state } = await rig.worker([checkout(log, () => true)]).wait(id);
    late.open();
    await sleep(20);
    thaw();
    await rig.until(() => log.length >= 4);
    same([state, log], ['complete', ['reserve', 'reserve', 'ensure', 'ensure']]);
  },

  async 'an attempt whose command was cancelled does roll back, however late'(rig) {
    const [log, late] = [[] as string[], gate()];
    const runtime = rig.worker([checkout(log, () => late.opened.then(() => false))]);
    const { id } = await runtime.start('job');
    await rig.until(() => log.length === 1);
    await runtime.cancel(id);
    await sleep(1500);
    late.open();
    await rig.until(() => log.includes('ensure'));
    same([(await runtime.get(id))?.state, log], ['cancelled', ['reserve', 'release', 'ensure']]);
  },

  async 'handlers that share a commit see what each would see alone'(rig) {
    const Child = job();
    class Parent extends Flow {
      readonly list = this.value as unknown[];
      async signalReceived(name: string): Promise<void> {
        let count = 0;
        for await (const { state } of this.children()) count += Number(state.length > 0);
        if (count < 2) this.perform(Child);
        this.update({
          seen: [...this.data.seen, [count, (this.value as unknown[]).push(0), this.list.push(0)]],
        });
        if (name === 'end') this.complete(this.data.seen);
      }
    }
    const runtime = rig.client([Parent, Child]);
    const ids: string[] = [];
    for (const length of [1, 5000]) {
      const { id } = await runtime.start(Parent, { value: range(length) });
      for (const name of ['a', 'b', 'c', 'end']) await runtime.signal(id, name);
      ids.push(id);
    }
    runtime.work();
    same(
      (await Promise.all(ids.map((id) => runtime.wait(id)))).map(({ result }) => result),
      [2, 5001].map((length) => [0, 1, 2, 2].map((count) => [count, length, length + 1])),
    );
  },

  async 'cancel reaches what a completed parent left running'(rig) {
    class Leaver extends Flow {
      start(): void {
        range(400).forEach(() => this.perform(Waiter));
        this.complete('left');
      }
    }
    const { id } = await rig.finish([Leaver, Waiter]);
    const { state, result, progress } = await rig.client([]).cancel(id);
    same([state, result, progress.cancelled], ['complete', 'left', 400]);
  },

  async 'cancel finishes a tree that another caller left half cancelled'(rig) {
    class Parent extends Flow {
      start(): void {
        range(600).forEach(() => this.perform(Waiter));
      }
    }
    const runtime = rig.worker([Parent, Waiter]);
    const { id } = await runtime.start(Parent);
    await rig.until(() => runtime.get(`${id}.599`));
    await runtime.close();
    const [first, second] = [rig.client([]), rig.client([])];
    first.cancel(id).catch(() => undefined);
    while ((await second.get(id))?.state !== 'cancelled') await new Promise(setImmediate);
    rig.freeze(first);
    same((await second.cancel(id)).progress.cancelled, 600);
  },

  async 'retry hears again the signal whose handler failed the command, and those behind it'(rig) {
    let isUp = false;
    class Approval extends Flow {
      signalReceived(name: string): void {
        this.update({ seen: [...this.data.seen, name] });
        if (!isUp) this.fail('down');
        else if (name === 'second') this.complete(this.data.seen);
      }
    }
    const runtime = rig.client([Approval]);
    const { id } = await runtime.start(Approval);
    for (const name of ['first', 'second']) await runtime.signal(id, name);
    runtime.work();
    await runtime.wait(id);
    isUp = true;
    same((await runtime.wait((await runtime.retry(id)).id)).result, ['first', 'second']);
  },

  async 'retry revives a child that had been retried alone, and its parent still hears of it once'(rig) {
    let [runs, isUp] = [0, false];
    class Kid extends Waiter {
      start(): void {
        if (runs++ === 0) this.fail();
      }
      signalReceived(): void {
        this.complete();
      }
    }
    class Parent extends Flow {
      start(): void {
        this.perform(Kid);
      }
      childFailed(): void {
        this.markAs('waiting');
      }
      childCompleted(): void {
        this.fail('told twice');
      }
      signalReceived(name: string): void {
        if (!isUp) this.fail();
        else if (name === 'end') this.complete();
      }
    }
    const runtime = rig.worker([Parent, Kid]);
    const { id } = await runtime.start(Parent);
    await rig.untilState(runtime, id, 'waiting');
    await runtime.retry(`${id}.0`);
    await rig.until(() => runs === 2);
    await runtime.signal(id, 'go');
    same((await runtime.wait(id)).progress.cancelled, 1);
    isUp = true;
    await runtime.retry(id);
    await rig.untilState(runtime, `${id}.0`, 'start');
    await runtime.signal(`${id}.0`, 'end');
    await runtime.wait(`${id}.0`);
    await runtime.signal(id, 'end');
    same((await runtime.wait(id)).state, 'complete');
  },

  async 'a worker keeps its running step when the clock jumps'(rig) {
    let runs = 0;
    const Slow = job(() => sleep(1500, ++runs));
    const runtime = rig.worker([Slow]);
    const { id } = await runtime.start(Slow);
    await rig.until(() => runs);
    await sleep(150);
    rig.skip(3_600_000);
    same([(await runtime.wait(id)).result, runs], [1, 1]);
  },

  async 'an old worker leaves an attribute or a state that it does not know, unless the attribute is empty'(
    rig,
  ) {
    class Old extends Service.use(persistence, { name: 'flow' }) {
      run = (): string => 'old';
    }
    class New extends Flow {
      start(): void {
        if (this.value) this.complete('new');
        else this.markAs('last', {}, { after: 3_600_000 });
      }
      last(): void {
        this.complete('new');
      }
    }
    const client = rig.client([New]);
    const worker = client.work();
    const moved = await client.start(New);
    await rig.untilState(client, moved.id, 'last');
    await worker.stop();
    rig.skip(3_600_000);
    const [empty, given] = [await client.start(New), await client.start(New, { value: 1 })];
    rig.worker([Old]);
    for (const [{ id }, why] of [
      [moved, /no state 'last'/],
      [given, /no attribute 'value'/],
    ] as const) {
      await rig.until(async () => (await client.history(id)).at(-1)?.event === 'skipped');
      match(String((await client.history(id)).at(-1)?.detail), why);
    }
    await client.wait(empty.id);
    client.work();
    same(
      (await Promise.all([empty, given, moved].map(({ id }) => client.wait(id)))).map(({ result }) => result),
      ['old', 'new', 'new'],
    );
  },

  async 'a damaged message fails its command, which a retry takes past it'(rig) {
    class Listener extends Flow {
      signalReceived(name: string): void {
        this.complete(name);
      }
    }
    const runtime = rig.client([Listener]);
    const { id } = await runtime.start(Listener);
    await (await rig.store()).write([{ expect: [], post: [{ id, message: '{"type":' }] }]);
    await runtime.signal(id, 'sound');
    runtime.work();
    match(String((await runtime.wait(id)).error), /damaged/);
    same((await runtime.wait((await runtime.retry(id)).id)).result, 'sound');
  },
};
