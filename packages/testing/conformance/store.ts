import { deepStrictEqual as same, ok } from 'node:assert/strict';
import type { Change, Claim, Row, Store } from '../../runtime/index.js';
import { range, type Cases, type Rig } from './rig.js';

export const NONE = { total: 0, completed: 0, failed: 0, cancelled: 0 };

export function row(id: string, more?: Partial<Row>): Row {
  return {
    id,
    revision: 'first',
    kind: 'root',
    name: 'n',
    state: 's',
    body: '{}',
    dueAt: null,
    listens: false,
    rank: 0,
    ...more,
  };
}

export function put(...rows: Row[]): Change {
  return { expect: [], put: rows };
}

/** Claims, as a worker does, until it has `count` rows. */
export async function claimAll(
  rig: Rig,
  store: Store,
  count: number,
  revision = 'leased',
  serves?: (queue: string) => boolean,
): Promise<Claim[]> {
  const claims: Claim[] = [];
  await rig.until(async () => {
    await store.awaitWork(AbortSignal.timeout(50), serves);
    claims.push(
      ...(await store.claim(count - claims.length, { revision, until: rig.now() + 3_600_000 }, serves)),
    );
    return claims.length >= count;
  });
  return claims;
}

export async function claimsNothing(
  rig: Rig,
  store: Store,
  serves?: (queue: string) => boolean,
): Promise<void> {
  await store.awaitWork(AbortSignal.timeout(50), serves);
  same(await store.claim(10, { revision: 'wrong', until: rig.now() + 1000 }, serves), []);
}

export const storeCases: Cases = {
  async 'store: a change applies whole or not at all, and sees those before it'(rig) {
    const store = await rig.store();
    const body = String.raw`{"n":9007199254740993,"f":1.0,"e":[],"o":{},"s":"é😀\u0000\\/"}`;
    const more = {
      post: [{ id: 'a', message: 'lost' }],
      tally: [{ ...NONE, id: 'a', total: 1 }],
      remove: ['a'],
    };
    const applied = await store.write([
      { expect: [{ id: 'a', revision: null }], put: [row('a')] },
      { expect: [{ id: 'a', revision: null }], put: [row('b')], ...more },
      { expect: [{ id: 'a', revision: 'first' }], put: [row('a', { revision: 'second', body, dueAt: 0 })] },
      {
        expect: [
          { id: 'a', revision: 'second' },
          { id: 'b', revision: 'first' },
        ],
        put: [row('c')],
        ...more,
      },
    ]);
    same(applied, [true, false, true, false]);
    const [a, b, c] = await store.read(['a', 'b', 'c']);
    same([a?.body, a?.progress, b, c], [body, NONE, undefined, undefined]);
    same((await claimAll(rig, store, 1))[0]?.inbox, []);
  },

  async 'store: of racing writers one wins, and racing tallies all count'(rig) {
    const stores = await Promise.all(range(4).map(() => rig.store()));
    await stores[0]?.write([put(row('a'))]);
    const answers = await Promise.all(
      [...stores, ...stores].map((store, index) =>
        store.write([
          { expect: [{ id: 'a', revision: 'first' }], put: [row('a', { revision: `by${index}` })] },
          { expect: [], tally: [{ id: 'a', total: 2, completed: 1, failed: -1, cancelled: 3 }] },
        ]),
      ),
    );
    same(answers.filter(([won]) => won).length, 1);
    same((await stores[0]?.read(['a']))?.[0]?.progress, {
      total: 16,
      completed: 8,
      failed: -8,
      cancelled: 24,
    });
  },

  async 'store: racing claims never share a row, nor pass their limit'(rig) {
    const stores = await Promise.all(range(4).map(() => rig.store()));
    await stores[0]?.write([put(...range(200).map((n) => row(`r${n}`, { dueAt: 0 })))]);
    const ids: string[] = [];
    const race = (store: Store): Promise<void> =>
      rig.until(async () => {
        await store.awaitWork(AbortSignal.timeout(20));
        const claims = await store.claim(7, { revision: 'leased', until: rig.now() + 3_600_000 });
        ok(claims.length <= 7);
        return ids.push(...claims.map(({ id }) => id)) >= 200;
      });
    await Promise.all(stores.map(race));
    same([ids.length, new Set(ids).size], [200, 200]);
  },

  async 'store: a lease runs out unless it is renewed, and claims are counted'(rig) {
    const store = await rig.store();
    await store.write([put(row('a', { dueAt: 0 }), row('b', { dueAt: 0 }))]);
    await claimAll(rig, store, 2);
    await store.renew(
      [
        { id: 'a', revision: 'leased' },
        { id: 'b', revision: 'stale' },
      ],
      rig.now() + 9_000_000,
    );
    await claimsNothing(rig, store);
    rig.skip(3_700_000);
    const [again] = await claimAll(rig, store, 1, 'again');
    same([again?.id, again?.revision, again?.claims], ['b', 'again', 2]);
    await claimsNothing(rig, store);
    await store.write([put(row('b', { dueAt: 0 }))]);
    same((await claimAll(rig, store, 1))[0]?.claims, 1);
  },

  async 'store: a message wakes only a row that listens, and stays until it is consumed'(rig) {
    const store = await rig.store();
    const send = (message: string): Promise<unknown> =>
      store.write([{ expect: [], post: [{ id: 'a', message }] }]);
    await send('too early');
    await store.write([put(row('a'))]);
    await send('1');
    await claimsNothing(rig, store);
    await store.write([put(row('a', { listens: true }))]);
    same((await claimAll(rig, store, 1))[0]?.inbox, ['1']);
    await send('2');
    await claimsNothing(rig, store);
    await store.write([{ ...put(row('a', { listens: true })), consume: { id: 'a', count: 1 } }]);
    same((await claimAll(rig, store, 1))[0]?.inbox, ['2']);
    await store.write([{ ...put(row('a', { listens: true })), consume: { id: 'a', count: 1 } }]);
    await claimsNothing(rig, store);
    await send('3');
    same((await claimAll(rig, store, 1))[0]?.inbox, ['3']);
  },

  async 'store: a row is not claimed before its time'(rig) {
    const store = await rig.store();
    await store.write([put(row('a', { dueAt: rig.now() + 3_600_000 }))]);
    await claimsNothing(rig, store);
    rig.skip(3_600_000);
    same((await claimAll(rig, store, 1))[0]?.id, 'a');
  },

  async 'store: a row that is replaced or removed is not claimed for its old time'(rig) {
    const store = await rig.store();
    const extras = { post: [{ id: 'b', message: 'old' }], tally: [{ ...NONE, id: 'b', total: 1 }] };
    await store.write([
      put(row('a', { dueAt: 0 }), row('b', { dueAt: 0 }), row('c', { dueAt: rig.now() + 5000 })),
      { expect: [], ...extras },
    ]);
    await store.write([put(row('a'), row('c')), { expect: [], remove: ['b'] }]);
    rig.skip(10_000);
    for (let look = 0; look < 3; look++) await claimsNothing(rig, store);
    await store.write([put(row('b', { dueAt: 0 }))]);
    same([(await claimAll(rig, store, 1))[0]?.inbox, (await store.read(['b']))[0]?.progress], [[], NONE]);
  },

  async 'store: subscribers hear of a write by another connection'(rig) {
    const [reader, writer] = await Promise.all([rig.store(), rig.store()]);
    let seen: unknown;
    const look = (): void =>
      void reader.read(['a']).then(
        ([found]) => (seen = found?.state),
        () => undefined,
      );
    const unsubscribe = reader.subscribe(look);
    for (const state of ['one', 'two']) {
      await writer.write([put(row('a', { state }))]);
      await rig.until(() => seen === state);
    }
    unsubscribe();
  },
};
