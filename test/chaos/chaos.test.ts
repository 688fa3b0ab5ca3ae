import { expect, test } from 'vitest';
import { redisBinary } from '../support/redis.js';
import { runChaos } from './chaos.js';

const seed = process.env.SEED ?? 'short';
const some = expect.toSatisfy((count) => count > 0);
const common = {
  trees: some,
  signals: some,
  cancels: some,
  retries: some,
  pruned: some,
  limitedSteps: some,
  limitedCancels: some,
  ticks: some,
  kills: 12,
  pauses: some,
  before: some,
  after: some,
};

test('random trees end as their models do, while workers on one SQLite file die and stall', async () => {
  expect(await runChaos({ seed, kills: 12 })).toMatchObject(common);
}, 400_000);

test.skipIf(!redisBinary)(
  'and on Redis, while connections are cut and Redis itself is killed',
  async () => {
    expect(await runChaos({ seed, kills: 12, redisBinary })).toMatchObject({
      ...common,
      cuts: some,
      restarts: some,
    });
  },
  400_000,
);

test('and on Postgres, where exactly the starts and signals of transactions that commit take effect', async () => {
  expect(await runChaos({ seed, kills: 6, isPostgres: true })).toMatchObject({
    ...common,
    kills: 6,
    cuts: some,
    terminations: some,
    restarts: some,
    transactionsCommitted: some,
    transactionsNotCommitted: some,
    commitsUnanswered: some,
    callersKilled: some,
    startsCommitted: some,
    signalsCommitted: some,
  });
}, 400_000);
