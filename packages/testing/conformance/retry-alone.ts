import { deepStrictEqual as same, rejects } from 'node:assert/strict';
import { children, persistence, shedChildren, stateMachine } from '../../runtime/index.js';
import { Flow, job, Valued, type Cases } from './rig.js';

const Undoable = Valued.use(stateMachine, { states: ['last', 'undo'], cleanup: 'undo' })
  .use(children)
  .use(persistence, { name: 'order' });

/** A job in the queue 'calls' that fails until `isUp` is set, and counts its effects. */
function provider(): { seen: { isUp: boolean; effects: number }; Call: ReturnType<typeof job> } {
  const seen = { isUp: false, effects: 0 };
  return { seen, Call: job(() => seen.isUp && ++seen.effects, { queue: 'calls' }) };
}

export const retryAloneCases: Cases = {
  async 'a child is not retried before a parent with a cleanup has heard that it failed'(rig) {
    const { seen, Call } = provider();
    class Order extends Undoable {
      start(): void {
        this.perform(Call);
        this.markAs('last', {}, { after: 'children' });
      }
      last(): void {
        this.complete();
      }
      undo(): void {
        this.complete();
      }
    }
    const runtime = rig.client([Order, Call]);
    const orders = runtime.work({ queues: ['default'] });
    const { id } = await runtime.start(Order);
    await rig.untilState(runtime, `${id}.0`, 'start');
    await orders.stop();
    rig.worker([Call], { queues: ['calls'] });
    await rig.untilState(runtime, `${id}.0`, 'failed');

    seen.isUp = true;
    await rejects(runtime.retry(`${id}.0`), /has yet to hear/);
    rig.worker([Order, Call], { queues: ['default'] });
    same((await runtime.wait(id)).state, 'failed');
    await runtime.retry(id);
    same([(await runtime.wait(id)).state, seen.effects], ['complete', 1]);
  },

  async 'a refund that a cleanup has started outlasts shedding and cancel, and is retried alone'(rig) {
    const { seen, Call } = provider();
    class Order extends Undoable {
      start(): void {
        this.fail('no');
      }
      undo(): void {
        this.perform(Call);
        this.complete();
      }
    }
    class Loop extends Flow {
      start(): void {
        this.perform(Order);
      }
      childFailed(): void {
        this.markAs('waiting');
      }
      signalReceived(): void {
        shedChildren(this);
        this.markAs('last');
      }
    }
    const runtime = rig.worker([Loop, Order, Call], { queues: ['default'] });
    const [shedding, cancelled] = [await runtime.start(Loop), await runtime.start(Loop)];
    for (const { id } of [shedding, cancelled]) await rig.untilState(runtime, id, 'waiting');
    await runtime.cancel(cancelled.id);
    rig.worker([Call], { queues: ['calls'] });
    const refunds = [shedding, cancelled].map(({ id }) => `${id}.0.0`);
    for (const id of refunds) await rig.untilState(runtime, id, 'failed');
    await runtime.signal(shedding.id, 'shed');
    await rig.until(async () => {
      const { items } = await runtime.list({ state: 'last', phase: 'waiting' });
      return items.length > 0;
    });

    seen.isUp = true;
    for (const id of refunds) {
      await runtime.retry(id);
      await runtime.wait(id);
    }
    same(seen.effects, 2);
    await runtime.signal(shedding.id, 'shed');
    await rig.until(async () => !(await runtime.get(`${shedding.id}.0`)));
  },
};
