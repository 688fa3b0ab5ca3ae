import { Service } from 'samu';
import { persistence, stateMachine } from 'samu/durable';
import { assertions, output, rescue, resultYielding, validation } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { testRuntime } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { modes, running } from '../support/services.js';

const Public = Service.use(output, { schema: z.object({ title: z.string() }) });

describe.each(modes)('output of a $mode service', ({ define, call }) => {
  test('strips a success, keeps its status, and leaves a failure alone', async () => {
    expect(
      await call(define(Public, (service) => service.succeed({ title: 'a', secret: 1 }, { status: 'ok' }))),
    ).toSatisfy(({ status, result }) => status === 'ok' && JSON.stringify(result) === '{"title":"a"}');
    expect((await call(define(Public, (service) => service.fail(7)))).result).toBe(7);
  });

  test('throws for a result that is rejected, also under rescue, and does not show it', async () => {
    const error = await call(
      define(Public.use(rescue, { always: true }), () => ({ title: 7, secret: 'hush' })),
    ).catch((thrown) => thrown);
    expect(error).toEqual(misuse('INVALID_OUTPUT', 'result.title'));
    expect(error.message).not.toContain('hush');
  });
});

test('it sees the result that other plugins give, though they are used later', () => {
  const Shown = Service.use(output, { schema: z.union([z.literal(true), z.number()]).transform(String) })
    .use(assertions)
    .use(resultYielding)
    .use(validation);
  expect(running((service) => service.assert(true), Shown).callSync().result).toBe('true');
  expect(running((service) => void service.yield(), Shown).callSync({}, { block: () => 2 }).result).toBe('2');
  expect(running((service) => service.errors.add('a', 'b'), Shown).callSync().status).toBe('invalid');
});

test("a state machine's result goes through it once, when it completes", async () => {
  class Count extends Service.use(stateMachine, { states: ['end'] })
    .use(output, { schema: z.number().transform(async (n) => n + 1) })
    .use(persistence, { name: 'count' }) {
    start() {
      this.markAs('end');
    }
    end() {
      this.complete(1);
    }
  }
  const local = new Count();
  for (let step = 0; step < 4; step++) await local.execute();
  expect([local.result, (await testRuntime([Count]).run()).result]).toEqual([2, 2]);
});

test('a schema that is undefined is refused', () => {
  expect(() => Public.use(output, { schema: undefined })).toThrow(
    misuse('INVALID_ARGUMENT', 'Standard Schema'),
  );
});
