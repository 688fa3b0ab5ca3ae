import fc from 'fast-check';
import { memory } from 'samu/durable';
import { expect, test } from 'vitest';
import { usePostgres } from '../support/postgres.js';
import { connect, NONE, row } from './support.js';

const db = usePostgres();
const IDS = ['a', 'b', 'c'];
const [id, state] = [fc.constantFrom(...IDS), fc.constantFrom('on', 'off')];
const few = (each) => fc.array(each, { maxLength: 2 });

const change = fc.record({
  expect: few(
    fc.record({
      id,
      revision: fc.constantFrom(null, 'r1', 'r2'),
      orStateOutside: fc.option(few(state), { nil: undefined, freq: 2 }),
    }),
  ),
  put: few(
    fc.record({
      id,
      state,
      revision: fc.constantFrom('r1', 'r2'),
      dueAt: fc.constantFrom(null, null, 0, 500, 9000),
      listens: fc.boolean(),
      body: fc.string({ unit: 'grapheme' }),
    }),
  ),
  post: few(fc.record({ id, message: fc.constantFrom('"', '\\', 'é', '{}', 'null') })),
  tally: few(fc.record({ id, total: fc.nat(3), unread: fc.nat(3) })),
  remove: fc.oneof({ weight: 5, arbitrary: fc.constant([]) }, few(id)),
});

test('any writes leave what they leave in the store in memory', async () => {
  const stored = await connect(db.url, 'model', () => 1000);
  const play = async (store, writes) => {
    await store.write([{ expect: [], remove: IDS }]);
    const log = [];
    for (const changes of writes) {
      const whole = changes.map(({ put, tally, ...rest }) => ({
        ...rest,
        put: put.map((each) => row(each.id, each)),
        tally: tally.map((each) => ({ ...NONE, ...each })),
      }));
      log.push(
        await store.write(whole),
        (await store.read(IDS)).map((each) => each && { ...each, sequence: 0 }),
      );
      log.push(await Promise.all(IDS.map((each) => store.inbox(each, 0))));
    }
    const byText = (items) => items.map((item) => JSON.stringify(Object.entries(item).sort())).sort();
    log.push(byText((await store.census()).groups));
    const claims = await store.claim(10, { revision: 'leased', until: 5000 });
    return [log, claims.map(({ id, inbox, body }) => [id, inbox, body]).sort()];
  };
  await fc.assert(
    fc.asyncProperty(fc.array(fc.array(change, { maxLength: 6 }), { maxLength: 3 }), async (writes) => {
      expect(await play(stored, writes)).toEqual(
        await play(await memory().connect({ now: () => 1000 }), writes),
      );
    }),
    { numRuns: 300 },
  );
});
