import { attr, Service } from 'samu';
import { context, each, failureCause, pipeline, policies, sentry, when } from 'samu/plugins';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { modes, outcomeOf, running } from '../support/services.js';

describe.each(modes)('a pipeline of $mode steps', ({ define, call, execute }) => {
  const taking = (declarations, run) => define(Service.attributes(declarations), run);
  const Double = taking({ n: attr() }, ({ n }) => ({ n: n * 2 }));
  const Show = taking({ n: attr(), unit: attr().default('m') }, ({ n, unit }) => `${n}${unit}`);
  const Fail = define(Service.use(failureCause), (service) => service.fail('why', { status: 'gone' }));

  test('gives each step what it declares, from the input under earlier results', async () => {
    const service = await call(pipeline(Double, Double, Show), { n: 1, unit: 'kg' });
    expect(outcomeOf(service)).toEqual({ isSuccess: true, status: 'success', result: '4kg' });
    expect(service.steps.map(({ attributes }) => attributes)).toEqual([
      { n: 1 },
      { n: 2 },
      { n: 4, unit: 'kg' },
    ]);
    expect([service.n, service.failedStep]).toEqual([1, undefined]);
  });

  test('merges only plain objects, and no key has a meaning of its own', async () => {
    const giving = (value) => define(Service, () => value);
    const instance = new (class {
      n = 9;
    })();
    const hostile = JSON.parse('{"__proto__": {"unit": "x"}}');
    expect(
      (await call(pipeline(giving(instance), giving([9]), giving(hostile), Show), { n: 1 })).result,
    ).toBe('1m');
  });

  test('ends with the first failure, and builds no later step', async () => {
    const makeDefault = vi.fn();
    const service = await call(pipeline(Double, Fail, taking({ x: attr().default(makeDefault) }, vi.fn())), {
      n: 1,
    });
    expect(outcomeOf(service)).toEqual({ isSuccess: false, status: 'gone', result: 'why' });
    expect(service.steps).toEqual([expect.any(Double), expect.any(Fail)]);
    expect(service.failedStep).toBe(service.steps[1]);
    expect(service.match({ gone: (value) => value })).toBe('why');
    expect(makeDefault).not.toHaveBeenCalled();
  });

  test("ends as invalid by a step's schema", async () => {
    expect((await call(pipeline(taking({ n: z.number() }, vi.fn())))).status).toBe('invalid');
  });

  test('names the step and the attribute that the scope lacks', async () => {
    await expect(call(pipeline(Show))).rejects.toEqual(misuse('MISSING_ATTRIBUTE', 'Job', "'n'"));
    await expect(execute(new (pipeline(Show))().withAttributes({}))).rejects.toEqual(
      misuse('MISSING_ATTRIBUTE'),
    );
    expect((await call(pipeline(Show), { n: undefined })).result).toBe('undefinedm');
  });

  test('refuses a key that no step takes', async () => {
    await expect(call(pipeline(Show), { n: 1, m: 1 })).rejects.toEqual(
      misuse('UNKNOWN_ATTRIBUTE', "'m'", 'n, unit'),
    );
    await expect(call(pipeline(Show), [])).rejects.toEqual(misuse('INVALID_ARGUMENT'));
  });

  test('passes on an attribute that is named like a member of a pipeline', async () => {
    const Cook = pipeline(pipeline(taking({ steps: attr() }, ({ steps }) => steps.length)));
    const cook = await execute(new Cook({ steps: ['chop'] }).withAttributes({ steps: ['chop', 'fry'] }));
    expect([cook.result, cook.steps.length, cook.attributes]).toEqual([2, 1, { steps: ['chop', 'fry'] }]);
  });

  test('can be piped, nested, extended and given plugins', async () => {
    const Short = pipeline(Double);
    class Checked extends Short.attributes({ n: z.string().transform(Number) })
      .args('n')
      .use(context) {}
    const Longer = Checked.pipe(pipeline(Double, Double)).pipe(Show);
    const service = await execute(Longer.of('1', { unit: 's' }).withContext({}));
    expect([service.result, service.steps.length, service instanceof Checked]).toEqual(['8s', 3, true]);
    expect((await call(Short, { n: 1 })).result).toEqual({ n: 2 });
  });

  test('can be gated by a policy', async () => {
    const policy = Service.use(policies)
      .attributes({ n: attr() })
      .denyWith('odd', { execute: ({ n }) => n % 2 === 0 });
    const Gated = pipeline(Show).use(sentry, { policy });
    expect(await call(Gated, { n: 1 })).toMatchObject({ status: 'odd', steps: [] });
    expect((await call(Gated, { n: 2 })).result).toBe('2m');
  });

  test('starts again from nothing', async () => {
    const service = new (pipeline(Double, Show))({ n: 1 });
    await execute(service);
    expect([(await execute(service)).result, service.steps.length]).toEqual(['2m', 2]);
  });

  describe('when', () => {
    const Maybe = pipeline(
      Double,
      when(({ n, limit }) => n < limit, Double),
    );

    test('asks with the scope, which may hold keys that no step declares', async () => {
      expect((await call(Maybe, { n: 1, limit: 3 })).result).toEqual({ n: 4 });
      expect((await call(pipeline(Maybe, Show), { n: 1, limit: 3 })).result).toBe('4m');
      await expect(call(Maybe, JSON.parse('{"__proto__": 1}'))).rejects.toEqual(misuse('UNKNOWN_ATTRIBUTE'));
    });

    test('leaves no trace of a skipped step', async () => {
      const service = await call(Maybe, { n: 1, limit: 0 });
      expect([service.result, service.steps.length]).toEqual([{ n: 2 }, 1]);
      expect(await call(pipeline(when(() => false, Fail)))).toMatchObject({
        isSuccess: true,
        result: undefined,
      });
    });
  });

  describe('each', () => {
    test('gives an item by name, or as its fields', async () => {
      const Item = taking({ item: attr() }, ({ item }) => -item);
      const instance = new (class {
        get n() {
          return 2;
        }
      })();
      expect((await call(pipeline(each('list', Item)), { list: new Set([1, 2]) })).result).toEqual([-1, -2]);
      expect(
        (await call(pipeline(each('list', Show, { as: 'n' })), { list: [1], unit: 's' })).result,
      ).toEqual(['1s']);
      const list = [{ n: 1, unit: 's' }, instance];
      expect((await call(pipeline(each('list', Show)), { list })).result).toEqual(['1s', '2m']);
    });

    test('collects results into a name, and keeps each turn out of the scope', async () => {
      const Last = taking({ n: attr(), doubled: attr() }, ({ attributes }) => attributes);
      const odd = when(({ n }) => n % 2, Double);
      const service = await call(pipeline(each('list', odd, { as: 'n', into: 'doubled' }), Last), {
        list: [1, 2, 3],
        n: 0,
      });
      expect([service.result, service.steps.length]).toEqual([{ n: 0, doubled: [{ n: 2 }, { n: 6 }] }, 3]);
    });

    test('succeeds on no items, and refuses what is no list', async () => {
      const Each = pipeline(each('list', Show));
      expect((await call(Each, { list: [] })).result).toEqual([]);
      await expect(call(Each)).rejects.toEqual(misuse('MISSING_ATTRIBUTE', 'list'));
      await expect(call(Each, { list: 'abc' })).rejects.toEqual(misuse('INVALID_ARGUMENT', 'list'));
      await expect(call(Each, { list: [1] })).rejects.toEqual(misuse('INVALID_ARGUMENT', 'list', 'as'));
    });
  });

  test('of 10,000 steps does not overflow the stack, listed or piped', async () => {
    const Next = taking({ n: attr() }, ({ n }) => ({ n: n + 1 }));
    const steps = Array(10_000).fill(Next);
    for (const Long of [pipeline(...steps), steps.reduce((Short, Step) => Short.pipe(Step), pipeline())]) {
      expect((await call(Long, { n: 0 })).result).toEqual({ n: 10_000 });
    }
  });
});

test('an async predicate is awaited, and refused in a sync call', async () => {
  const run = vi.fn();
  const Never = pipeline(when(async () => false, running(run)));
  await Never.call();
  expect(() => Never.callSync()).toThrow(misuse('NOT_SYNC', 'Pipeline'));
  expect(run).not.toHaveBeenCalled();
});

test('what is no step is refused when the pipeline is defined', () => {
  const Step = running(vi.fn());
  expect(() => pipeline(Step, undefined)).toThrow(misuse('INVALID_ARGUMENT', 'Step 2'));
  expect(() => pipeline(Step).pipe(() => 1)).toThrow(misuse('INVALID_ARGUMENT', 'Step 2'));
  expect(() => when(true, Step)).toThrow(misuse('INVALID_ARGUMENT', 'when()'));
  expect(() => each(Step)).toThrow(misuse('INVALID_ARGUMENT', 'each()'));
  expect(() => each('list', Step, { as: 'n' })).toThrow(misuse('INVALID_ARGUMENT', "'n'"));
  expect(() => each('list', Step, { inot: 'n' })).toThrow(misuse('UNKNOWN_OPTION', 'inot'));
});
