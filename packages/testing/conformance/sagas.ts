import { deepStrictEqual as same, match, ok } from 'node:assert/strict';
import { each, parallel, pipeline } from '../../../plugins/pipeline/index.js';
import { idempotencyKeyOf, waitFor, type Runtime } from '../../runtime/index.js';
import { childId, sagaRowId } from '../../runtime/model/ids.js';
import { Ledger, Refuse, sagaOf, undone } from './ledger.js';
import { gate, job, range, type Cases } from './rig.js';

const HOUR = 3_600_000;

export const sagaCases: Cases = {
  async 'a saga commits each step, and a step or hook keeps its key over its attempts'(rig) {
    const ledger = new Ledger();
    const stored: unknown[] = [];
    const hookKeys: string[] = [];
    const answerIsLost = (): (() => void) => {
      let tries = 0;
      return () => ok(++tries > 2);
    };
    const Saga = sagaOf('saga', [
      ledger.step('a', {
        beforeUndo: (step) => {
          ok(hookKeys.push(idempotencyKeyOf(step)) > 1);
        },
      }),
      ledger.step('b', {
        before: async () => stored.push((await client.steps(id))[0]?.state),
        after: answerIsLost(),
      }),
      ledger.step('c', { isChild: true, after: answerIsLost() }),
      Refuse,
    ]);
    const client: Runtime = rig.client([Saga]);
    const { id } = await client.start(Saga);
    rig.worker([Saga]);
    const { state, error } = await client.wait(id);
    same([state, error, stored], ['failed', 'refused', ['done', 'done', 'done']]);
    same(ledger.effects, undone('a', 'b', 'c'));
    same(ledger.calls, ['a', 'b', 'b', 'b', 'c', 'c', 'c', 'undo c', 'undo b', 'undo a']);
    same(hookKeys, [hookKeys[0], hookKeys[0]]);
  },

  async "a saga's long log and large attributes reach another worker, and prune leaves none of their rows"(
    rig,
  ) {
    const ledger = new Ledger();
    const value = 'ü"\u0000'.repeat(10_000);
    const Inner = sagaOf('inner', [each('items', ledger.step('in', { bulk: 2500 }), { as: 'value' })]);
    const check = ({ value: given }: { value?: unknown }): void => ok(given === value);
    const Saga = sagaOf('saga', [
      each('items', ledger.step('out', { bulk: 2500 }), { as: 'value' }),
      Inner,
      waitFor('go'),
      ledger.step('large', { before: check, beforeUndo: check }),
      Refuse,
    ]);
    const [items, client, first] = [range(8), rig.client([Saga]), rig.worker([Saga])];
    const { id } = await client.start(Saga, { items, value } as never);
    await rig.untilState(client, id, 'waiting');
    await first.close();
    const second = rig.worker([Saga]);
    await client.signal(id, 'go');
    same((await client.wait(id)).error, 'refused');
    // `prune` passes over a root that a worker writes in that moment, if only to end its lease.
    await second.close();
    ledger.shows(...undone(...items.map((n) => `out ${n}`), ...items.map((n) => `in ${n}`), 'large'));

    const store = await rig.store();
    const ids = [id, childId(id, 0)].flatMap((owner) => [
      owner,
      ...['a' as const, ...range(50)].map((page) => sagaRowId(owner, page)),
    ]);
    const findRows = async (): Promise<string[]> => (await store.read(ids)).flatMap((row) => row?.id ?? []);
    const rows = await findRows();
    for (const row of [sagaRowId(id, 'a'), sagaRowId(id, 2), sagaRowId(childId(id, 0), 2)])
      ok(rows.includes(row), `There is no row ${row}.`);
    same((await client.list()).items.length, 2);
    rig.skip(2 * HOUR);
    same([await client.prune({ olderThan: HOUR }), await findRows()], [2, []]);
  },

  async 'two workers hand a long saga of child steps back and forth'(rig) {
    const ledger = new Ledger();
    const Child = ledger.step('child', { isChild: true, bulk: 1500 });
    const Lap = pipeline(each('items', Child, { as: 'value' }), waitFor('go'));
    const Saga = sagaOf('saga', [each('laps', Lap, { as: 'items' }), Refuse]);
    const laps = range(5).map((lap) => range(3).map((index) => 3 * lap + index));
    // A claim that was under way as its worker froze has to run out.
    const workers = range(2).map(() => rig.worker([Saga], { lease: 3000 }));
    const client = rig.client([Saga]);
    const { id } = await client.start(Saga, { laps } as never);
    // Each worker comes back to a log that has grown by pages since it last saw it.
    for (let lap = 1, thaw = (): void => undefined; lap <= laps.length; lap++) {
      await rig.until(async () => {
        const { state, progress } = (await client.get(id)) ?? {};
        return state === 'waiting' && progress?.completed === 3 * lap;
      });
      thaw();
      // Both race for the unwinding.
      if (lap < laps.length) thaw = rig.freeze(workers[lap % 2] as Runtime);
      await client.signal(id, 'go');
    }
    const { error, progress } = await client.wait(id);
    same([error, progress.total], ['refused', 15]);
    same(ledger.effects, undone(...laps.flat().map((n) => `child ${n}`)));
  },

  async "signals that come early end a saga's waits one each, in the order of sending"(rig) {
    const ledger = new Ledger();
    const wait = waitFor('go', undefined, { into: 'value' });
    const Saga = sagaOf('saga', [wait, ledger.step('a'), wait, ledger.step('b'), wait, ledger.step('c')]);
    const client = rig.client([Saga]);
    const { id } = await client.start(Saga);
    for (const payload of [1, 2]) await client.signal(id, 'go', payload);
    rig.worker([Saga]);
    await rig.untilState(client, id, 'waiting');
    ledger.shows('a 1', 'b 2');
    await client.signal(id, 'go', 3);
    same((await client.wait(id)).state, 'complete');
    ledger.shows('a 1', 'b 2', 'c 3');
  },

  async "a signal and a child's report reach a saga once, while another branch is running"(rig) {
    const ledger = new Ledger();
    const released = gate();
    const wait = waitFor('go', undefined, { into: 'value' });
    const Saga = sagaOf('saga', [
      parallel(
        ledger.step('slow', { after: () => released.opened }),
        pipeline(wait, ledger.step('child', { isChild: true }), wait, ledger.step('last')),
      ),
    ]);
    const runtime = rig.worker([Saga]);
    const { id } = await runtime.start(Saga);
    await rig.until(() => ledger.calls.includes('slow'));
    for (const payload of [1, 2]) await runtime.signal(id, 'go', payload);
    // Without `inbox`, only the next claim brings messages.
    if ('inbox' in (await rig.store())) await rig.until(() => ledger.calls.length === 3);
    released.open();
    same((await runtime.wait(id)).state, 'complete');
    ledger.shows('slow', 'child 1', 'last 2');
  },

  async "a saga's wait times out unless its signal was sent in time, however late a worker comes"(rig) {
    const ledger = new Ledger();
    const Saga = sagaOf('saga', [ledger.step('a'), waitFor('go', undefined, { timeout: HOUR })]);
    const [client, first] = [rig.client([Saga]), rig.worker([Saga])];
    const start = async (value: number): Promise<string> => {
      const { id } = await client.start(Saga, { value });
      await rig.untilState(client, id, 'waiting');
      return id;
    };
    const [inTime, late, never] = [await start(0), await start(1), await start(2)];
    await first.close();
    await client.signal(inTime, 'go');
    rig.skip(2 * HOUR);
    await client.signal(late, 'go');
    rig.worker([Saga]);
    const ends = await Promise.all([inTime, late, never].map((id) => client.wait(id)));
    same(
      ends.map(({ status }) => status),
      ['success', 'timedOut', 'timedOut'],
    );
    same(ledger.calls.toSorted(), ['a 0', 'a 1', 'a 2', 'undo a 1', 'undo a 2']);
  },

  async "retry runs only a saga's rollbacks that failed, and after that begins again with new keys"(rig) {
    const ledger = new Ledger();
    let isMended = false;
    const beforeUndo = (): void => ok(isMended);
    const Saga = sagaOf('saga', [
      ledger.step('a'),
      sagaOf('inner', [ledger.step('b', { beforeUndo }), ledger.step('c')]),
      ledger.step('d', { isChild: true, beforeUndo }),
      ledger.step('e', { bulk: 5000 }),
      job(() => isMended),
    ]);
    const runtime = rig.worker([Saga]);
    const { id } = await runtime.start(Saga);
    const all = ['a', 'b', 'c', 'd', 'e'];
    for (const isRetry of [false, true]) {
      if (isRetry) await runtime.retry(id);
      match(String((await runtime.wait(id)).error), /^RollbackError: .* \(d\.rollback, .*\.rollback\)/);
      ledger.shows(...all, 'undo e', 'undo c', 'undo a');
    }

    isMended = true;
    await runtime.retry(id);
    const { state, error } = await runtime.wait(id);
    same([state, error instanceof AggregateError], ['failed', false]);
    const unwound = [...all, 'undo e', 'undo c', 'undo a', 'undo d', 'undo b'];
    ledger.shows(...unwound);

    await runtime.retry(id);
    same((await runtime.wait(id)).state, 'complete');
    ledger.shows(...unwound, ...all);
  },

  async 'a worker with other steps leaves a saga for one that fits'(rig) {
    const ledger = new Ledger();
    const Saga = sagaOf('saga', [ledger.step('a'), waitFor('go'), ledger.step('b')]);
    const [client, first] = [rig.client([Saga]), rig.worker([Saga])];
    const start = async (value: number): Promise<string> => {
      const { id } = await client.start(Saga, { value });
      await rig.untilState(client, id, 'waiting');
      return id;
    };
    const [signalled, cancelled] = [await start(0), await start(1)];
    await first.close();
    rig.worker([sagaOf('saga', [ledger.step('x'), waitFor('go'), ledger.step('y')])]);
    await client.signal(signalled, 'go');
    await client.cancel(cancelled);
    for (const id of [signalled, cancelled])
      await rig.until(async () => (await client.history(id)).some(({ event }) => event === 'skipped'));
    ledger.shows('a 0', 'a 1');
    match(rig.logged.join(), /has other steps/);

    rig.worker([Saga]);
    same(
      [(await client.wait(signalled)).state, (await client.wait(cancelled)).state, ledger.calls.toSorted()],
      ['complete', 'cancelled', ['a 0', 'a 1', 'b 0', 'undo a 1']],
    );
  },
};
