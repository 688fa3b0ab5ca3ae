import { deepStrictEqual as same, match, ok, rejects } from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { persistence, stateMachine } from '../../runtime/index.js';
import { aborted, Flow, gate, job, range, Valued, type Cases } from './rig.js';

const DAY = 86_400_000;

class Listener extends Flow {
  start(): void {
    this.markAs('waiting');
  }

  signalReceived(name: string, payload: unknown): void {
    if (name === 'end') this.complete(this.data.seen);
    else this.update({ seen: [...this.data.seen, payload] });
  }
}

export const stepCases: Cases = {
  async 'a car moves and stops over many steps, and keeps its data'(rig) {
    class Car extends Valued.use(stateMachine, {
      states: ['moving', 'stopped'],
      data: { at: 0, stops: 0 },
    }).use(persistence, { name: 'car' }) {
      start(): void {
        this.markAs('moving');
      }
      moving(): void {
        const at = this.data.at + 1;
        this.markAs(at % 10 === 0 ? 'stopped' : 'moving', { at });
      }
      stopped(): void {
        this.markAs('moving', { stops: this.data.stops + 1 });
        if (this.data.at === 120) this.complete('arrived');
      }
    }
    const { id, state, data, result } = await rig.finish([Car]);
    same([state, data, result], ['complete', { at: 120, stops: 12 }, 'arrived']);
    const history = await rig.client([]).history(id);
    same([history.length, history[0]?.event, history.at(-1)?.event], [101, 'created', 'ended']);
  },

  async 'a step that throws commits nothing, and is tried again with the same idempotency key'(rig) {
    const keys: string[] = [];
    const Child = job();
    class Flaky extends Flow {
      start(): void {
        this.data.seen.push('in place');
        this.perform(Child);
        this.markAs('last', { seen: [...this.data.seen, keys.length] }, { after: 'children' });
        if (keys.push(this.idempotencyKey) < 3) throw new Error('not yet');
      }
      last(): void {
        this.complete(this.idempotencyKey);
      }
    }
    const { data, progress, result } = await rig.finish([Flaky, Child]);
    same([data, progress.total, keys.length, new Set(keys).size], [{ seen: ['in place', 2] }, 1, 3, 1]);
    ok(typeof result === 'string' && result !== keys[0]);
  },

  async 'a command fails after its last attempt, and at once by fail()'(rig) {
    let runs = 0;
    const thrower = job(() => Promise.reject(new RangeError(`attempt ${++runs}`)));
    const thrown = await rig.finish([thrower]);
    same([thrown.state, thrown.status, String(thrown.error)], ['failed', 'error', 'RangeError: attempt 3']);
    const refuser = job((service) => service.fail(++runs, { status: 'gone' }), { name: 'refuser' });
    const refused = await rig.finish([refuser]);
    same([refused.state, refused.status, refused.error], ['failed', 'gone', 4]);
  },

  async 'a signal is heard in order, whether it comes before, during or after the wait'(rig) {
    const [entered, released] = [gate(), gate()];
    class Slow extends Listener {
      override start(): void {
        this.markAs('last');
      }
      async last(): Promise<void> {
        entered.open();
        await released.opened;
        this.markAs('waiting', { seen: [...this.data.seen, 'ready'] });
      }
    }
    const client = rig.client([Slow]);
    const { id } = await client.start(Slow);
    await client.signal(id, 'note', 'before');
    rig.worker([Slow]);
    await entered.opened;
    await client.signal(id, 'note', 'during');
    released.open();
    await rig.until(async () => ((await client.get(id))?.data.seen as unknown[]).length === 3);
    for (const n of range(20)) await client.signal(id, 'note', n);
    await client.signal(id, 'end');
    same((await client.wait(id)).result, ['ready', 'before', 'during', ...range(20)]);
    await rejects(client.signal(id, 'note'), { code: 'ALREADY_ENDED' });
  },

  async 'signals that race are each heard once'(rig) {
    const workers = range(3).map(() => rig.worker([Listener]));
    const client = rig.client([Listener]);
    const { id } = await client.start(Listener);
    await Promise.all(range(90).map(async (n) => workers[n % 3]?.signal(id, 'note', n)));
    await client.signal(id, 'end');
    same(
      ((await client.wait(id)).result as number[]).sort((a, b) => a - b),
      range(90),
    );
  },

  async 'a signal reaches a command that loops'(rig) {
    class Loop extends Listener {
      waiting(): void {
        this.markAs('waiting');
      }
    }
    const runtime = rig.worker([Loop]);
    const { id } = await runtime.start(Loop);
    await rig.untilState(runtime, id, 'waiting');
    await runtime.signal(id, 'end');
    same((await runtime.wait(id)).state, 'complete');
  },

  async 'a step that marks nothing runs again for each resume, and no sooner'(rig) {
    class Poll extends Flow {
      start(): void {
        this.update({ seen: [...this.data.seen, 'look'] });
        if (this.data.seen.length === 3) this.complete();
      }
    }
    const runtime = rig.worker([Poll]);
    const { id } = await runtime.start(Poll);
    await runtime.resume(id);
    await rejects(runtime.wait(id, { timeout: 200 }), { code: 'TIMED_OUT' });
    await runtime.resume(id);
    same((await runtime.wait(id)).data, { seen: ['look', 'look', 'look'] });
  },

  async 'a timer keeps its deadline over a restart, also one months away'(rig) {
    class Reminder extends Listener {
      override start(): void {
        this.markAs('last', {}, { after: this.value as number });
      }
      last(): void {
        this.complete(rig.now());
      }
    }
    const began = rig.now();
    const first = rig.worker([Reminder]);
    const [soon, late] = await Promise.all([
      first.start(Reminder, { value: 300 }),
      first.start(Reminder, { value: 200 * DAY }),
    ]);
    await rig.untilState(first, late.id, 'last');
    await first.close();

    const second = rig.worker([Reminder]);
    ok(((await second.wait(soon.id)).result as number) >= began + 300);
    rig.skip(199 * DAY);
    await second.signal(late.id, 'note', 'early');
    await second.resume(late.id);
    await rejects(second.wait(late.id, { timeout: 200 }), { code: 'TIMED_OUT' });
    rig.skip(DAY);
    const { result, data } = await second.wait(late.id);
    ok((result as number) >= began + 200 * DAY);
    same(data, { seen: ['early'] });
  },

  async 'a command that starts later hears no signal before its first step'(rig) {
    const runtime = rig.worker([Listener]);
    const { id } = await runtime.start(Listener, {}, { after: new Date(rig.now() + DAY) });
    await runtime.signal(id, 'end');
    await sleep(100);
    same((await runtime.get(id))?.state, 'start');
    rig.skip(DAY);
    same((await runtime.wait(id)).state, 'complete');
  },

  async 'a timeout aborts the signal, counts as an attempt, and discards the late result'(rig) {
    let aborts = 0;
    const Stuck = job(({ signal }) => aborted(signal).then(() => ++aborts), { timeout: 30, attempts: 2 });
    const { state, error } = await rig.finish([Stuck]);
    same([state, aborts], ['failed', 2]);
    match(String(error), /^TimeoutError: .* 30 ms/);
  },
};
