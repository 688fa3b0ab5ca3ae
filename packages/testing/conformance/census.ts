import { deepStrictEqual as same, ok } from 'node:assert/strict';
import type { Census, ListQuery, Store } from '../../runtime/store/contract.js';
import { range, type Cases } from './rig.js';
import { claimAll, put, row } from './store.js';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

const censusOf = (store: Store): Promise<Census> => store.census?.() as Promise<Census>;

async function groupsOf(store: Store): Promise<string[]> {
  const { groups } = await censusOf(store);
  return groups
    .map((each) => [each.kind, each.name, each.state, each.queue, each.phase, each.count].join(' '))
    .sort();
}

async function idsOf(store: Store, filter: Partial<ListQuery>): Promise<string[]> {
  return (await store.list({ limit: 100, ...filter })).map(({ id }) => id);
}

export const censusCases: Cases = {
  async 'store: commands are counted by group, parcels are not, and an empty group is gone'(rig) {
    const store = await rig.store();
    const rows = [
      row('a', { dueAt: 0, queue: 'q' }),
      row('b', { dueAt: 0, queue: 'q~side', phase: 'heldBack' }),
      row('c', { kind: 'child', phase: 'heldBack' }),
      row('d', { name: 'm', phase: 'running', dueAt: rig.now() + HOUR }),
      row('e', { state: 'cancelled', dueAt: 0 }),
      row('f'),
      row('g', { kind: 'parcel', dueAt: 0 }),
    ];
    await store.write([put(...rows), { expect: [{ id: 'a', revision: null }], put: [row('refused')] }]);
    same(await groupsOf(store), [
      'child n s default heldBack 1',
      'root m s default running 1',
      'root n cancelled default ended 1',
      'root n s default waiting 1',
      'root n s q due 2',
    ]);
    await store.write([{ expect: [], remove: rows.map(({ id }) => id) }]);
    same(await censusOf(store), { groups: [], oldest: [], ends: [] });
  },

  async 'store: the phase follows a message, a claim, a lease that runs out, a renewal and a seizure'(rig) {
    const store = await rig.store();
    const expectPhase = async (phase: string, dueAt?: number | null): Promise<void> => {
      same(await groupsOf(store), [`root n s default ${phase} 1`]);
      const [stored] = await store.read(['a']);
      same([stored?.phase, stored?.dueAt], [phase, dueAt === undefined ? stored?.dueAt : dueAt]);
    };
    await store.write([put(row('a', { listens: true }))]);
    await expectPhase('waiting', null);
    await store.write([{ expect: [], post: [{ id: 'a', message: 'm' }] }]);
    await expectPhase('due', 0);
    await claimAll(rig, store, 1);
    await expectPhase('running');
    rig.skip(HOUR);
    await expectPhase('due', 0);
    const until = rig.now() + HOUR;
    await store.renew([{ id: 'a', revision: 'leased' }], until);
    await expectPhase('running', until);
    await store.write([put(row('a', { phase: 'heldBack' }))]);
    await expectPhase('heldBack', null);
    await store.seize?.('a', { revision: 'seized', until });
    await expectPhase('running', until);
  },

  async 'store: thousands of timers count as due with no worker, and can still be claimed'(rig) {
    const store = await rig.store();
    const dueAt = rig.now() + HOUR;
    await store.write([put(...range(5500).map((index) => row(`r${index}`, { dueAt })))]);
    rig.skip(HOUR);
    same(await groupsOf(store), ['root n s default due 5500']);
    same((await censusOf(store)).oldest, [{ queue: 'default', since: dueAt }]);
    await claimAll(rig, store, 10);
    same(await groupsOf(store), ['root n s default due 5490', 'root n s default running 10']);
  },

  async 'store: the oldest due row of a queue is one that is still due'(rig) {
    const store = await rig.store();
    const [early, late] = [rig.now() - 2 * HOUR, rig.now() - HOUR];
    const ids = range(5500).map((index) => `r${index}`);
    await store.write([put(...ids.map((id) => row(id, { dueAt: early })))]);
    await store.write([put(row('a', { dueAt: late }), row('b', { dueAt: early, queue: 'q~side' }))]);
    const oldest = async (): Promise<unknown> =>
      Object.fromEntries((await censusOf(store)).oldest.map(({ queue, since }) => [queue, since]));
    same(await oldest(), { default: early, 'q~side': early });
    await store.write([put(...[...ids, 'b'].map((id) => row(id, { state: 'cancelled' })))]);
    same(await oldest(), { default: late });
  },

  async 'store: arrivals in complete and failed are counted by the minute, and outlast their rows'(rig) {
    const store = await rig.store();
    const ends = async (): Promise<string[]> => {
      const all = (await censusOf(store)).ends;
      ok(
        all.every(
          ({ minute }) => minute % MINUTE === 0 && minute <= rig.now() && minute > rig.now() - 24 * HOUR,
        ),
      );
      return all.flatMap(({ state, count }) => range(count).map(() => state)).sort();
    };
    await store.write([put(row('a'), row('b', { state: 'failed' }), row('c', { state: 'cancelled' }))]);
    const complete = put(row('a', { state: 'complete' }), row('p', { kind: 'parcel', state: 'complete' }));
    await store.write([complete, complete, put(row('b'))]);
    rig.skip(23 * HOUR);
    await store.write([put(row('b', { state: 'failed' })), { expect: [], remove: ['a', 'b'] }]);
    same(await ends(), ['complete', 'failed', 'failed']);
  },

  async 'store: a list takes any filters together, and pages across groups'(rig) {
    const store = await rig.store();
    await store.write([
      put(
        row('a', { queue: 'q', dueAt: rig.now() + HOUR }),
        row('b', { kind: 'child', queue: 'q~side', dueAt: 0 }),
        row('c', { name: '[*]', phase: 'heldBack' }),
        row('p', { kind: 'parcel', queue: 'q', dueAt: 0 }),
        row('d', { queue: 'q', state: 'failed' }),
        row('e', { queue: 'qq', dueAt: 0 }),
      ),
    ]);
    const expected: [Partial<ListQuery>, string][] = [
      [{}, 'edcba'],
      [{ queue: 'q' }, 'dba'],
      [{ queue: 'q', rootsOnly: true, state: 's' }, 'a'],
      [{ phase: 'due' }, 'eb'],
      [{ phase: 'ended' }, 'd'],
      [{ phase: 'heldBack', queue: 'default', name: '[*]' }, 'c'],
      [{ name: '*' }, ''],
      [{ queue: 'q', limit: 2 }, 'db'],
      [{ queue: 'q', before: (await store.read(['b']))[0]?.sequence }, 'a'],
    ];
    for (const [filter, ids] of expected)
      same([filter, (await idsOf(store, filter)).join('')], [filter, ids]);
    rig.skip(HOUR);
    same(await idsOf(store, { phase: 'due', queue: 'q' }), ['b', 'a']);
  },

  async 'store: a list misses no row that moves between groups meanwhile'(rig) {
    const [reader, writer] = await Promise.all([rig.store(), rig.store()]);
    const ids = range(1200).map((index) => `r${index}`);
    const shuffle = (turn: number): Promise<unknown> =>
      writer.write([put(...ids.map((id, index) => row(id, { state: `s${turn + ((index * turn) % 7)}` })))]);
    await shuffle(0);
    for (let turn = 1; turn <= 3; turn++) {
      const [listed] = await Promise.all([idsOf(reader, { name: 'n', limit: 2000 }), shuffle(turn)]);
      same(listed, ids.toReversed());
    }
  },
};
