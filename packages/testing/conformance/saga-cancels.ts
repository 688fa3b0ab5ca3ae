import { deepStrictEqual as same, ok } from 'node:assert/strict';
import { each, parallel, type Step } from '../../../plugins/pipeline/index.js';
import { waitFor } from '../../runtime/index.js';
import { parentOf } from './children.js';
import { Ledger, sagaOf, undone, type StepOptions } from './ledger.js';
import { aborted, gate, range, type Cases } from './rig.js';

type Place = (ledger: Ledger, options: StepOptions) => Step;

/** Where the step 'b' may run. Each has its own way from a `cancel` to the worker that holds the step. */
const PLACES: Record<string, Place> = {
  'its own step': (ledger, options) => ledger.step('b', options),
  'a child step': (ledger, options) => ledger.step('b', { ...options, isChild: true }),
  'the step of a child saga': (ledger, options) =>
    sagaOf('inner', [ledger.step('b', options), waitFor('never')]),
};

function casesIn(where: string, place: Place): Cases {
  const sagaWith = (ledger: Ledger, options: StepOptions): ReturnType<typeof sagaOf> =>
    sagaOf('saga', [ledger.step('a'), place(ledger, options), ledger.step('c')]);
  return {
    async [`a cancelled saga waits for ${where}, and rolls it back if it completes after all`](rig) {
      const ledger = new Ledger();
      const [entered, told, released] = [gate(), gate(), gate()];
      const Saga = sagaWith(ledger, {
        async before({ signal }) {
          entered.open();
          await aborted(signal);
          told.open();
          await released.opened;
        },
      });
      range(2).forEach(() => rig.worker([Saga]));
      const client = rig.client([Saga]);
      const { id } = await client.start(Saga);
      await entered.opened;
      same((await client.cancel(id)).state, 'unwinding');
      await told.opened;
      same((await client.cancel(id)).state, 'unwinding');
      ledger.shows('a');
      released.open();
      same((await client.wait(id)).state, 'cancelled');
      ledger.shows(...undone('a', 'b'));
    },

    async [`a saga that is cancelled after a worker was lost with ${where} runs that again, and rolls it back`](
      rig,
    ) {
      const ledger = new Ledger();
      const Doomed = sagaWith(ledger, { after: () => new Promise(() => undefined) });
      const [client, lost] = [rig.client([Doomed]), rig.worker([Doomed])];
      const { id } = await client.start(Doomed);
      await rig.until(() => ledger.calls.includes('b'));
      rig.freeze(lost);
      await client.cancel(id);
      let tries = 0;
      // Neither an aborted signal nor one throw may keep the step from finding out what it did.
      const before: StepOptions['before'] = ({ signal }) => {
        ok(++tries > 1 && !signal?.aborted);
      };
      rig.worker([sagaWith(ledger, { before })], { lease: 1e9 });
      // The lease of a child runs anew from when its saga tells it.
      await rig.until(() => {
        if (tries === 0) rig.skip(10_000);
        return tries > 0;
      });
      same((await client.wait(id)).state, 'cancelled');
      same([ledger.effects, ledger.calls], [undone('a', 'b'), ['a', 'b', 'b', 'undo b', 'undo a']]);
    },

    async [`a forced cancel ends a saga without waiting for ${where}, and unwinds nothing`](rig) {
      const ledger = new Ledger();
      const [entered, told, released] = [gate(), gate(), gate()];
      const Saga = sagaWith(ledger, {
        async after({ signal }) {
          entered.open();
          await aborted(signal);
          told.open();
          await released.opened;
        },
      });
      const [client, worker] = [rig.client([Saga]), rig.worker([Saga])];
      const { id } = await client.start(Saga);
      await entered.opened;
      const { state, progress } = await client.cancel(id, { force: true });
      same([state, progress.cancelled], ['cancelled', progress.total]);
      await told.opened;
      released.open();
      await worker.close();
      same([(await client.get(id))?.state, (await client.get(id))?.progress], [state, progress]);
      ledger.shows('a', 'b');
    },
  };
}

export const sagaCancelCases: Cases = {
  ...Object.fromEntries(Object.entries(PLACES).flatMap((entry) => Object.entries(casesIn(...entry)))),

  async 'cancel races sagas that commit step after step, and each undoes exactly what it did'(rig) {
    const subjects = range(4).map((index) => {
      const [ledger, name] = [new Ledger(), `step${index}`];
      const step = ledger.step(name, { isChild: index % 2 === 1 });
      const Saga = sagaOf(`saga${index}`, [each('items', step, { as: 'value' }), waitFor('never')]);
      return { ledger, name, Saga };
    });
    const services = subjects.map(({ Saga }) => Saga);
    range(2).forEach(() => rig.worker(services));
    const [client, other] = [rig.client(services), rig.client([])];
    await Promise.all(
      subjects.map(async ({ ledger, name, Saga }, index) => {
        const { id } = await client.start(Saga, { items: range(100) } as never);
        await rig.until(() => ledger.calls.length > 2 * index);
        await Promise.all([client.cancel(id), other.cancel(id)]);
        same((await client.wait(id)).state, 'cancelled');
        ledger.shows(...undone(...range(ledger.calls.length / 2).map((n) => `${name} ${n}`)));
      }),
    );
  },

  async "a saga's commit counts once, though its answer is lost and a cancel writes over it"(rig) {
    const ledger = new Ledger();
    const Saga = sagaOf('saga', [
      ledger.step('a'),
      parallel(ledger.step('b'), ledger.step('child', { isChild: true })),
    ]);
    const [client, worker] = [rig.client([Saga]), rig.client([Saga])];
    const { id } = await client.start(Saga);
    rig.loseAnswer(worker, `${id}.0`, () => client.cancel(id));
    worker.work();
    const { state, progress } = await client.wait(id);
    same([state, progress.total, progress.completed + progress.cancelled], ['cancelled', 1, 1]);
    const done = ledger.calls.filter((call) => !call.startsWith('undo'));
    same(ledger.calls.toSorted(), undone(...new Set(['a', ...done])).sort());
  },

  async 'sagas that an ancestor cancels unwind, whether they run or wait'(rig) {
    const ledger = new Ledger();
    let entered = 0;
    const before: StepOptions['before'] = ({ value, signal }) => {
      entered++;
      return value === 0 ? undefined : aborted(signal).then(() => value === 1 || signal?.throwIfAborted());
    };
    const Saga = sagaOf('saga', [
      ledger.step('a', { isChild: true }),
      ledger.step('b', { before }),
      waitFor('never'),
    ]);
    const Parent = parentOf(Saga);
    rig.worker([Parent, Saga]);
    const client = rig.client([Parent]);
    const { id } = await client.start(Parent, { value: 3 });
    await rig.until(() => entered === 3);
    await rig.untilState(client, `${id}.0`, 'waiting');
    await client.cancel(id);
    for (const index of range(3)) same((await client.wait(`${id}.${index}`)).state, 'cancelled');
    same(
      range(3).map((index) => ledger.calls.filter((call) => call.endsWith(` ${index}`))),
      [undone('a 0', 'b 0'), undone('a 1', 'b 1'), undone('a 2')],
    );
    same((await client.wait(id)).progress, { total: 6, completed: 3, failed: 0, cancelled: 3 });
  },
};
