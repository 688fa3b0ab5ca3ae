// What needs no database.
import { definePlugin, Service } from 'samu';
import { createRuntime } from 'samu/durable';
import { afterCommit, loading, pipeline, transaction } from 'samu/plugins';
import { expect, test, vi } from 'vitest';
import { effects, named, sagaOf, stored, testRuntime } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { running, thrower, tick } from '../support/services.js';

const plain = () => transaction({ begin: (work) => work({}) });

test('afterCommit runs at once outside a transaction, and reports its throw', () => {
  const log = [];
  const report = vi.spyOn(console, 'error').mockImplementation(() => undefined);
  afterCommit(() => log.push('now'));
  afterCommit(thrower('boom'));
  expect([log, report.mock.calls]).toEqual([['now'], [['boom']]]);
  report.mockRestore();
});

test.each([
  [true, ['sent', undefined]],
  [false, ['NOT_RUNNING']],
])('code that outlives its transaction goes on only after a commit: %s', async (commits, expected) => {
  const [log, atomic] = [[], plain()];
  let later;
  const linger = () => (afterCommit(() => log.push('sent')), log.push(atomic.current));
  await running(() => ((later = tick().then(linger)), commits), Service.use(atomic)).call();
  await later.catch(({ code }) => log.push(code));
  expect(log).toEqual(expected);
});

test('outside work is undone though the database has gone away', async () => {
  const { log, step } = effects();
  let begun = 0;
  const atomic = transaction({
    begin: async (work) => (begun++ === 0 && (await work({})), thrower('away')()),
  });
  await expect(pipeline(step('charge')).use(atomic).call()).rejects.toBe('away');
  expect(log).toEqual(['charge', 'undo charge']);
});

test('a retry gets a new transaction and new loads, in either order of use', async () => {
  const retry = definePlugin({ name: 'again', around: (_, next) => next().catch(next) });
  for (const order of [0, 1]) {
    let [begun, loads] = [0, 0];
    const atomic = transaction({ begin: (work) => work(++begun) });
    const Base = (order ? Service.use(retry).use(atomic) : Service.use(atomic).use(retry))
      .use(loading)
      .loads({ row: () => ++loads });
    expect(
      await running(({ tx, row }) => (tx === 1 ? thrower('deadlock')() : [tx, row]), Base).unwrap(),
    ).toEqual([2, 2]);
  }
});

test("a stored step has its own transaction, also for its loader, and never its caller's", async () => {
  let begun = 0;
  const atomic = transaction({ begin: (work) => work(++begun) });
  const Job = running(
    ({ tx, row }) => [tx, row],
    stored('job')
      .use(atomic)
      .use(loading)
      .loads({ row: ({ tx }) => tx }),
  );
  const { run } = testRuntime([Job]);
  expect((await run()).result).toEqual([2, 2]);
  expect((await running(() => run(), Service.use(atomic)).unwrap()).result).toEqual([4, 4]);
});

test('a begin that tries its work again drops what the first try left', async () => {
  const log = [];
  const atomic = transaction({ begin: (work) => work(1).catch(() => work(2)) });
  await running(
    ({ tx }) => (afterCommit(() => log.push(tx)), tx === 2 || thrower('deadlock')()),
    Service.use(atomic),
  ).call();
  expect(log).toEqual([2]);
});

test('two databases each have their own current transaction', async () => {
  const [first, second] = ['first', 'second'].map((tx) => transaction({ begin: (work) => work(tx) }));
  const Inner = running(() => [first.current, second.current], Service.use(second));
  expect(await running(() => Inner.call(), Service.use(first)).unwrap()).toEqual(['first', 'second']);
});

test('what cannot work is refused with its cause', async () => {
  expect(() => transaction({})).toThrow(misuse('INVALID_ARGUMENT', 'begin'));
  expect(() => transaction({ begin() {}, nested() {} })).toThrow(misuse('UNKNOWN_OPTION', 'nested'));
  expect(() => running(() => 1, Service.use(plain())).callSync()).toThrow(misuse('NOT_SYNC'));
  for (const begin of [async () => undefined, async (work) => void work({}).catch(() => undefined)])
    await expect(running(() => tick(), Service.use(transaction({ begin }))).call()).rejects.toEqual(
      misuse('INVALID_ARGUMENT', 'begin()'),
    );
});

test('a saga is refused where a transaction would have to span its steps or hide their hooks', () => {
  const Atomic = pipeline(effects().step('a')).use(plain());
  for (const Saga of [named(Atomic), sagaOf(Atomic)])
    expect(() => createRuntime({ services: [Saga] })).toThrow(
      misuse('INVALID_DECLARATION', 'uses a transaction'),
    );
});
