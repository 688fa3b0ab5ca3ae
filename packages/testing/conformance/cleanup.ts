import { deepStrictEqual as same, match, ok } from 'node:assert/strict';
import { children, persistence, stateMachine, type Cleanup } from '../../runtime/index.js';
import { parentOf } from './children.js';
import { Ledger, sagaOf, type StepOptions } from './ledger.js';
import { aborted, Flow, gate, job, range, Valued, type Cases } from './rig.js';

const Machine = Valued.use(stateMachine, {
  states: ['held', 'release', 'released'],
  data: { booked: '' },
  cleanup: 'release',
})
  .use(children)
  .use(persistence, { name: 'booking', backoff: 1 });

/** It books, and then waits. A signal fails it. Its cleanup knows what to undo by the stored data alone. */
function booking(ledger: Ledger, { before, after, beforeUndo }: StepOptions = {}): typeof Machine {
  return class extends Machine {
    async start(): Promise<void> {
      await before?.(this);
      const booked = typeof this.value === 'number' ? `book ${this.value}` : 'book';
      ledger.write(this, booked);
      await after?.(this);
      this.markAs('held', { booked });
    }
    signalReceived(): void {
      this.fail('refused');
    }
    async release({ state }: Cleanup): Promise<void> {
      await beforeUndo?.(this);
      ledger.write(this, `undo ${this.data.booked}, ${state}`);
      this.complete();
    }
  };
}

export const cleanupCases: Cases = {
  async 'a cleanup waits for the running step, and sees what that stored'(rig) {
    const ledger = new Ledger();
    const [entered, told, released] = [gate(), gate(), gate()];
    const Booking = booking(ledger, {
      async before({ signal }) {
        entered.open();
        await aborted(signal);
        told.open();
        await released.opened;
      },
    });
    range(2).forEach(() => rig.worker([Booking]));
    const client = rig.client([Booking]);
    const { id } = await client.start(Booking);
    await entered.opened;
    await client.cancel(id);
    await told.opened;
    await client.cancel(id);
    ledger.shows();
    released.open();
    same((await client.wait(id)).state, 'cancelled');
    ledger.shows('book', 'undo book, cancelled');
  },

  async 'a step whose worker was lost runs again ahead of the cleanup'(rig) {
    const ledger = new Ledger();
    const Doomed = booking(ledger, { after: () => new Promise(() => undefined) });
    const [client, lost] = [rig.client([Doomed]), rig.worker([Doomed])];
    const { id } = await client.start(Doomed);
    await rig.until(() => ledger.calls.length > 0);
    rig.freeze(lost);
    await client.cancel(id);
    rig.skip(60_000);
    let tries = 0;
    rig.worker([
      booking(ledger, {
        before: ({ signal }) => {
          ok(++tries > 1 && !signal?.aborted);
        },
      }),
    ]);
    same((await client.wait(id)).state, 'cancelled');
    same([ledger.effects, ledger.calls.length], [['book', 'undo book, cancelled'], 3]);
  },

  async "a cleanup follows an ancestor's cancel and a saga's, and no forced one"(rig) {
    const ledger = new Ledger();
    const Booking = booking(ledger);
    const [Parent, Saga] = [parentOf(Booking), sagaOf('saga', [ledger.step('a'), Booking])];
    const runtime = rig.worker([Parent, Saga, Booking]);
    for (const [Above, force] of [
      [Parent, false],
      [Saga, false],
      [Parent, true],
    ] as const) {
      const { id } = await runtime.start(Above as typeof Flow, { value: 1 });
      await rig.untilState(runtime, `${id}.0`, 'held');
      await runtime.cancel(id, { force });
      for (const each of [`${id}.0`, id]) same((await runtime.wait(each)).state, 'cancelled');
    }
    await runtime.close();
    const ofSaga = ['a 1', 'book 1', 'undo book 1, cancelled', 'undo a 1'];
    ledger.shows('book 0', 'undo book 0, cancelled', ...ofSaga, 'book 0');
  },

  async 'a cleanup begins once earlier children have cleaned up, and may perform its own'(rig) {
    const ledger = new Ledger();
    const [Booking, Refund] = [booking(ledger), ledger.step('refund', { isChild: true })];
    class Trip extends Machine.use(persistence, { name: 'trip' }) {
      start(): void {
        this.perform(Booking);
      }
      release(): void {
        this.perform(Refund as typeof Flow);
        this.markAs('released', {}, { after: 'children' });
      }
      released(): void {
        this.complete();
      }
    }
    range(2).forEach(() => rig.worker([Trip, Booking, Refund]));
    const client = rig.client([Trip]);
    const { id } = await client.start(Trip);
    await rig.untilState(client, `${id}.0`, 'held');
    await client.cancel(id);
    const { state, progress } = await client.wait(id);
    same([state, progress], ['cancelled', { total: 2, completed: 1, failed: 0, cancelled: 1 }]);
    ledger.shows('book', 'undo book, cancelled', 'refund');
  },

  async 'a commit ahead of a cleanup counts once, though its answer is lost and a cancel writes over it'(
    rig,
  ) {
    const ledger = new Ledger();
    const Child = job();
    class Trip extends Machine {
      start(): void {
        this.perform(Child);
        this.markAs('held');
      }
      held(): void {
        this.update({});
      }
      release(): void {
        ledger.write(this, 'release');
        this.complete();
      }
    }
    const [client, worker] = [rig.client([Trip]), rig.client([Trip, Child])];
    const { id } = await client.start(Trip);
    rig.loseAnswer(worker, `${id}.0`, () => client.cancel(id));
    worker.work();
    const { state, progress } = await client.wait(id);
    same([state, progress.total, progress.completed + progress.cancelled], ['cancelled', 1, 1]);
    ledger.shows('release');
  },

  async 'retry goes on with a cleanup that failed, and after a whole one begins again with new keys'(rig) {
    const ledger = new Ledger();
    let isMended = false;
    const Booking = booking(ledger, {
      beforeUndo: () => {
        ok(isMended, 'broken');
      },
    });
    const runtime = rig.worker([Booking]);
    const { id } = await runtime.start(Booking);
    await runtime.signal(id, 'fail');
    match(String((await runtime.wait(id)).error), /broken/);
    ledger.shows('book');

    isMended = true;
    await runtime.retry(id);
    same((await runtime.wait(id)).error, 'refused');
    await runtime.retry(id);
    await rig.untilState(runtime, id, 'held');
    ledger.shows('book', 'undo book, failed', 'book');
  },
};
