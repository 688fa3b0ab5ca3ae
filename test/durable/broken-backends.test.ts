import { memory } from 'samu/durable';
import { conformance } from 'samu/testing';
import { test } from 'vitest';
import { tick } from '../support/services.js';

const editing = (edit) => (store) => ({ write: (changes) => store.write(changes.map(edit)) });
const editingRows = (edit) => editing((change) => ({ ...change, put: change.put?.map(edit) }));

/** Each fault, how to put it into a good store, and words of a case that has to find it. */
const faults = [
  ['ignores conditions', editing((change) => ({ ...change, expect: [] })), "stale worker's commit"],
  [
    'checks conditions, and writes a moment later',
    (store) => ({
      async write(changes) {
        const applied = [];
        for (const change of changes) {
          const [holds] = await store.write([{ expect: change.expect }]);
          if (holds) await tick().then(() => store.write([{ ...change, expect: [] }]));
          applied.push(holds);
        }
        return applied;
      },
    }),
    'racing writers',
  ],
  [
    'applies a part of a refused change',
    (store) => ({
      async write(changes) {
        const applied = await store.write(changes);
        await store.write(
          changes.filter((_, index) => !applied[index]).map(({ tally }) => ({ expect: [], tally })),
        );
        return applied;
      },
    }),
    'whole or not at all',
  ],
  [
    'posts twice',
    editing((change) => ({ ...change, post: change.post?.flatMap((each) => [each, each]) })),
    'signals that race',
  ],
  ['loses a wake-up', editingRows((row) => ({ ...row, listens: false })), 'last two children'],
  ['fires timers early', editingRows((row) => ({ ...row, dueAt: row.dueAt && 0 })), 'before its time'],
  ['ignores rank', editingRows((row) => ({ ...row, rank: 0 })), 'small command'],
  [
    'parses bodies',
    editingRows((row) => ({ ...row, body: JSON.stringify(JSON.parse(row.body)) })),
    'whole or not at all',
  ],
  ['drops tallies', editing((change) => ({ ...change, tally: change.tally?.slice(0, 1) })), 'grandchildren'],
  ['removes nothing', editing((change) => ({ ...change, remove: [] })), 'prune'],
  ['renews nothing', () => ({ renew: async () => undefined }), 'longer than the lease'],
  [
    'passes the limit',
    (store) => ({ claim: (limit, lease) => store.claim(limit + 1, lease) }),
    'concurrency',
  ],
  [
    'does not count claims',
    (store) => ({
      claim: async (...args) => (await store.claim(...args)).map((claim) => ({ ...claim, claims: 1 })),
    }),
    'takes its worker down',
  ],
  ['tells no subscriber', () => ({ subscribe: () => () => undefined }), 'subscribers'],
];

test.concurrent.for(faults)(
  'the suite rejects a backend that %s',
  async ([, spoil, words], { expect: check }) => {
    const broken = () => {
      const good = memory();
      return {
        connect: (environment) => good.connect(environment).then((store) => ({ ...store, ...spoil(store) })),
      };
    };
    const { run } = conformance(broken, { timeout: 6000 }).find(({ name }) => name.includes(words));
    await check(run()).rejects.toThrow(/Expected values|did not end|went first/);
  },
);
