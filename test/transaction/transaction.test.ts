// What needs no database.
import { Service } from 'samu';
import { createRuntime } from 'samu/durable';
import { afterCommit, pipeline, transaction } from 'samu/plugins';
import { expect, test, vi } from 'vitest';
import { effects, named, sagaOf } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { running, thrower, tick } from '../support/services.js';

const plain = () => transaction({ begin: (work) => work({}) });

test('afterCommit runs at once outside a transaction, and in code that outlives one', async () => {
  const [log, atomic] = [[], plain()];
  const report = vi.spyOn(console, 'error').mockImplementation(() => undefined);
  afterCommit(() => log.push('now'));
  afterCommit(thrower('boom'));
  expect([log, report.mock.calls]).toEqual([['now'], [['boom']]]);
  report.mockRestore();

  let later;
  await running(
    () => ((later = tick().then(() => afterCommit(() => log.push(atomic.current)))), false),
    Service.use(atomic),
  ).call();
  await later;
  expect(log).toEqual(['now', undefined]);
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
