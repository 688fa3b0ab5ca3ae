// What a saga stores of its steps, and what its hooks get back.
import { randomUUID } from 'node:crypto';
import { attr, Service } from 'samu';
import { createRuntime, idempotencyKeyOf, memory } from 'samu/durable';
import { each, pipeline, resultOf, when } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { effects, sagaOf, stored, testRuntime } from './support.js';

class Client {}

describe.each([
  ['within the saga', () => Service],
  ['as a child', () => stored('child')],
])('a step that runs %s', (_, base) => {
  test('is undone on a new instance, with its parsed attributes, its defaults and its result', async () => {
    const { step, Decline } = effects();
    const [ran, undone] = [[], []];
    const Base = base().attributes({
      cents: z.string().transform(Number),
      ticket: z.string().default(() => randomUUID()),
      nonce: attr().default(() => randomUUID()),
    });
    const run = (service) => {
      ran.push({ ...service.attributes });
      if (ran.length === 1) throw new Error('once');
      service.field = true;
      return service.succeed({ at: new Date(0) }, { status: 'paid' });
    };
    const rollback = (service) =>
      undone.push([service.attributes, resultOf(service), service.status, service.field]);
    await testRuntime([sagaOf(step('pay', run, { Base, rollback }), Decline)]).run({ cents: '5' });
    expect(ran[1]).toMatchObject({ cents: 5, nonce: ran[0].nonce });
    expect(undone).toEqual([[ran[1], { at: new Date(0) }, 'paid', undefined]]);
  });

  test('has one key for its attempts, and each hook another', async () => {
    const { step } = effects();
    const keys = [];
    const once = (name) => (service) => {
      keys.push([name, idempotencyKeyOf(service), idempotencyKeyOf(service, 'run')]);
      if (keys.filter(([each]) => each === name).length === 1) throw new Error('once');
    };
    const hooks = {
      Base: base(),
      recover: once('recover'),
      rollback: once('rollback'),
      ensure: once('ensure'),
    };
    await testRuntime([
      sagaOf(
        step('a', once('run'), hooks),
        step('b', () => Promise.reject(new Error('b'))),
      ),
    ]).run();
    expect(keys.map(([name]) => name).join()).toBe('run,run,recover,recover,rollback,rollback,ensure,ensure');
    expect(new Set(keys.map(([name, key]) => name + key)).size).toBe(4);
    expect(new Set(keys.map(([, key]) => key)).size).toBe(4);
    expect(new Set(keys.map(([, , runKey]) => runKey))).toEqual(new Set([keys[0][1]]));
  });

  test.each([
    [
      'result.db.client',
      { receipt: 'r1', db: { client: new Client(), id: 7 } },
      { receipt: 'r1', db: { id: 7 } },
    ],
    ['result.blob', { receipt: 'r1', blob: 'x'.repeat(2 ** 20) }, { receipt: 'r1' }],
  ])('is refused with %s, and is undone with the rest', async (path, result, rest) => {
    const { log, step } = effects();
    const rollback = (service) => log.push(service.result);
    const { state, error } = await testRuntime([
      sagaOf(
        step('a'),
        step('Pay', () => result, { Base: base(), rollback }),
        step('c'),
      ),
    ]).run();
    expect([state, error.message]).toEqual([
      'failed',
      expect.stringMatching(new RegExp(`^Pay cannot store .*${path}`)),
    ]);
    expect(log).toEqual(['a', 'Pay', rest, 'undo a']);
  });

  test('that lacks an attribute is not run, and those before it are undone', async () => {
    const { log, step } = effects();
    const { error } = await testRuntime([
      sagaOf(step('a'), step('b', undefined, { Base: base().attributes({ id: attr() }) })),
    ]).run();
    expect([error.code, log]).toEqual(['MISSING_ATTRIBUTE', ['a', 'undo a']]);
  });
});

test('hooks that are fields of the instance are called', async () => {
  const { log, Decline } = effects();
  class Lock extends Service {
    run = () => log.push('lock');
    rollback = () => log.push('undo');
    ensure = () => log.push('unlock');
  }
  await testRuntime([sagaOf(Lock, Decline)]).run();
  expect(log).toEqual(['lock', 'undo', 'unlock']);
});

test('a result that is too large only as a whole unwinds the saga', async () => {
  const { log, step } = effects();
  const Big = step('big', ({ item }) => String(item).repeat(600_000), { Base: Service.attributes('item') });
  const { error } = await testRuntime([sagaOf(each('items', Big))]).run({ items: [1, 2] });
  expect([error.code, log]).toEqual(['TOO_LARGE', ['big', 'big', 'undo big', 'undo big']]);
});

test('what a step or a predicate does to its values reaches nothing else', async () => {
  const { step } = effects();
  const spoil = ({ items }) => void items.reverse().push(0);
  const Echo = step('echo', ({ item }) => item, { Base: Service.attributes('item') });
  const Saga = sagaOf(
    step('spoil', spoil, { Base: Service.attributes('items') }),
    when(spoil, Echo),
    each('items', Echo),
  );
  expect((await testRuntime([Saga]).run({ items: [1, 2] })).result).toEqual([1, 2]);
});

test('resultOf refuses a step that has not completed', () => {
  expect(() => resultOf(new Service())).toThrow(misuse('NOT_EXECUTED'));
});

describe.each([
  ['steps', () => Service],
  ['children', () => stored('child')],
])('each over %s', (_, base) => {
  /** The characters that went to and came from the store. */
  async function traffic(count) {
    const { log, step, Decline } = effects();
    const Item = step('item', ({ item }) => ({ item }), { Base: base().attributes('item') });
    const Saga = sagaOf(each('items', pipeline(when(() => true, Item)), { into: 'all' }), Decline);
    let chars = 0;
    const connect = async (environment) => {
      const store = await memory().connect(environment);
      for (const name of ['write', 'read', 'claim']) {
        const method = store[name].bind(store);
        store[name] = async (...args) => {
          const answer = await method(...args);
          chars += JSON.stringify(name === 'write' ? args : answer).length;
          return answer;
        };
      }
      return store;
    };
    const runtime = createRuntime({ services: [Saga], backend: { connect } });
    const items = Array.from({ length: count }, (_, n) => `item number ${n}`);
    const { id } = await runtime.start(Saga, { items });
    runtime.work();
    // Not `wait`, whose reads depend on the time.
    await expect.poll(() => log.length, { timeout: 100_000 }).toBe(2 * count);
    const total = chars;
    expect((await runtime.wait(id)).status).toBe('declined');
    await runtime.close();
    return total;
  }

  test('moves about ten times the bytes for ten times the items, also as it unwinds', async () => {
    expect((await traffic(1500)) / (await traffic(150))).toBeLessThan(12);
  });
});
