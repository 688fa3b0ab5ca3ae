// runtime.for, isChild and codecs.
import { attr, Service } from 'samu';
import { children, createRuntime, isChild, memory, persistence, stateMachine, waitFor } from 'samu/durable';
import { describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { effects, sagaOf, stored, testRuntime } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { running } from '../support/services.js';

const [A, B] = ['a', 'b'].map((name) => running(() => name, stored(name)));

describe('runtime.for', () => {
  test('tells whether a start is new, and lists only its class', async () => {
    const { runtime } = testRuntime([A, B]);
    const { start, list, wait } = runtime.for(A);
    const starts = await Promise.all([start({}, { key: 'k' }), start({}, { key: 'k' }), runtime.start(B)]);
    expect(starts.map(({ isNew }) => isNew)).toEqual([true, false, undefined]);
    expect([(await wait(starts[0].id)).result, (await list()).items.length]).toEqual(['a', 1]);
    await expect(list({ name: 'b' })).rejects.toEqual(misuse('UNKNOWN_OPTION'));
    expect(() => runtime.for(Service)).toThrow(misuse('UNKNOWN_SERVICE'));
  });

  test("does not find another class's command, and leaves it alone", async () => {
    const { runtime } = testRuntime([A, B]);
    const [as, { id }] = [runtime.for(A), await runtime.start(B)];
    expect(await as.get(id)).toBeUndefined();
    for (const call of [
      as.wait,
      as.cancel,
      as.retry,
      (id) => as.signal(id, 'go'),
      (id) => as.watch(id).next(),
    ])
      await expect(call(id)).rejects.toMatchObject({ code: 'NOT_FOUND' });
    expect((await runtime.get(id)).state).toBe('start');
  });
});

test('isChild tells classes of one name apart, stored and in place', async () => {
  class Parent extends Service.use(children)
    .use(stateMachine, { states: ['end'], data: { seen: [] } })
    .use(persistence, { name: 'parent' }) {
    start() {
      for (const Child of [A, B]) this.perform(Child);
      this.markAs('end', {}, { after: 'children' });
    }
    childCompleted(child) {
      this.update({
        seen: [...this.data.seen, [child.result, isChild(child, A), isChild(child, B)].join()].sort(),
      });
    }
    end() {
      this.complete(this.data.seen);
    }
  }
  const local = new Parent();
  while (!local.isEnded) await local.execute();
  const expected = ['a,true,false', 'b,false,true'];
  expect([local.result, (await testRuntime([Parent, A, B]).run()).result]).toEqual([expected, expected]);
});

describe('a codec', () => {
  class Money {
    #cents;
    constructor(cents) {
      this.#cents = cents;
    }
    get cents() {
      return this.#cents;
    }
  }
  const codecs = {
    money: { type: Money, encode: ({ cents }) => cents, decode: (cents) => new Money(cents) },
  };
  const centsOf = (money) => (money instanceof Money ? money.cents : 'no Money');
  const Double = running(
    ({ price }) => new Map([['price', new Money(centsOf(price) * 2n)]]),
    stored('double').attributes({ price: attr() }),
  );

  test('reaches attributes, data, children, signals and failures', async () => {
    class Order extends Service.use(children)
      .use(stateMachine, { data: { paid: undefined } })
      .use(persistence, { name: 'order' })
      .attributes({ price: attr() }) {
      start() {
        this.perform(Double, { price: this.price });
      }
      childCompleted({ result }) {
        this.update({ paid: result.get('price') });
      }
      signalReceived(_, tip) {
        this.fail({ owed: new Money(centsOf(this.price) + centsOf(this.data.paid) + centsOf(tip)) });
      }
    }
    const { runtime } = testRuntime([Order, Double], { codecs });
    const { id } = await runtime.start(Order, { price: new (class extends Money {})(10n) });
    await runtime.advance();
    await runtime.signal(id, 'tip', new Money(0n));
    const { data, error } = await runtime.wait(id);
    expect([centsOf(data.paid), centsOf(error.owed)]).toEqual([20n, 30n]);
  });

  test("keeps the class of a state machine's first data, which without one is stored as plain data", async () => {
    class Count {
      n = 0;
      next() {
        return ++this.n;
      }
    }
    const Base = Service.use(stateMachine, { data: { count: new Count() } }).use(persistence, {
      name: 'count',
    });
    const using = (fn) =>
      class extends Base {
        start() {
          this.complete(fn(this.data.count));
        }
      };
    const [Next, Plain] = [using((count) => count.next()), using(({ n }) => n)];
    const count = { type: Count, encode: ({ n }) => n, decode: (n) => Object.assign(new Count(), { n }) };
    expect([await Next.unwrap(), await Next.unwrap()]).toEqual([1, 1]);
    expect((await testRuntime([Next], { codecs: { count } }).run()).result).toBe(1);
    expect((await testRuntime([Plain]).run()).result).toBe(0);
  });

  test("reaches a saga's scope, signals and hooks", async () => {
    const { log, step, Decline } = effects();
    const rollback = ({ tip, result }) => log.push(centsOf(tip), centsOf(result.paid));
    const Pay = step('pay', ({ tip }) => ({ paid: tip }), {
      Base: Service.attributes({ tip: attr() }),
      rollback,
    });
    const Saga = sagaOf(
      waitFor(
        'tip',
        z.bigint().transform((cents) => new Money(cents)),
      ),
      Pay,
      Decline,
    );
    const { runtime } = testRuntime([Saga], { codecs });
    const { id } = await runtime.start(Saga);
    await runtime.signal(id, 'tip', 3n);
    await runtime.wait(id);
    expect(log).toEqual(['pay', 3n, 3n]);
  });

  test('that a worker lacks makes it leave the command, and text that only looks like one does not', async () => {
    const [backend, lines] = [memory(), []];
    const Echo = running(({ price }) => price, stored('echo').attributes({ price: attr() }));
    const open = (codecs) => {
      const runtime = createRuntime({
        backend,
        codecs,
        services: [Echo],
        logger: { warn: (_, line) => lines.push(line), error() {} },
      });
      onTestFinished(() => runtime.close());
      return runtime;
    };
    const [old, current] = [open(), open(codecs)];
    const { id } = await current.start(Echo, { price: new Money(1n) });
    old.work();
    const text = [new Date(0), '["codec:money",1]', { '["codec:money",': 1 }];
    expect((await old.wait((await old.start(Echo, { price: text })).id)).result).toEqual(text);
    expect(lines).toEqual([expect.stringContaining("no codec 'money'")]);
    current.work();
    expect(centsOf((await current.wait(id)).result)).toBe(1n);
    expect((await old.get(id)).error).toEqual(misuse('UNKNOWN_CODEC', 'money'));
  });

  test('whose answer cannot be stored is refused with the path', async () => {
    const { run } = testRuntime([Double], {
      codecs: { money: { ...codecs.money, encode: () => ({ fn() {} }) } },
    });
    await expect(run({ price: new Money(1n) })).rejects.toEqual(
      misuse('NOT_STORABLE', 'attributes.price', 'a function'),
    );
  });

  test.each([
    [[]],
    [{ 'a b': codecs.money }],
    [{ a: { type: Money } }],
    [{ a: codecs.money, b: codecs.money }],
  ])('is refused as %$', (given) => {
    expect(() => createRuntime({ services: [], codecs: given })).toThrow(misuse('INVALID_ARGUMENT', 'codec'));
  });
});
