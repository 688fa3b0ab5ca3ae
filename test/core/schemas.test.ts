import { type } from 'arktype';
import { definePlugin, Service } from 'samu';
import * as v from 'valibot';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { outcomeOf, running, thrower, tick } from '../support/services.js';

const schema = (validate) => ({ '~standard': { version: 1, vendor: 'test', validate } });

describe.each([
  ['zod', z.object({ ids: z.array(z.string().transform(Number)) })],
  ['valibot', v.object({ ids: v.array(v.pipe(v.string(), v.transform(Number))) })],
  ['arktype', type({ ids: type('string.numeric.parse').array() })],
])('%s', (_library, order) => {
  const Base = Service.attributes({ order });

  test('readers give the parsed value, before a run too', () => {
    const Read = running((service) => service.order, Base);
    expect(Read.callSync({ order: { ids: ['1'] } }).result).toEqual({ ids: [1] });
    expect(new Read({ order: { ids: ['2'] } }).attributes).toEqual({ order: { ids: [2] } });
  });

  test('a rejected value gives plain issues, skips run, and is never read', () => {
    const run = vi.fn();
    const service = running(run, Base).callSync({ order: { ids: ['1', true] } });
    expect(outcomeOf(service)).toStrictEqual({
      isSuccess: false,
      status: 'invalid',
      result: [{ path: ['order', 'ids', 1], message: expect.stringMatching(/string/) }],
    });
    expect(run).not.toHaveBeenCalled();
    expect([service.order, service.attributes.order]).toEqual([undefined, undefined]);
  });
});

test('every attribute is checked, in order', async () => {
  const Sign = running(
    vi.fn(),
    Service.attributes({ a: z.string().refine(async () => false), b: z.number() }),
  );
  expect((await Sign.call({ a: '' })).result.map(({ path }) => path)).toEqual([['a'], ['b']]);
});

test('a schema parses once for each execution, and a reader sees what run will', () => {
  let count = 0;
  const service = new (running(
    ({ n }) => n,
    Service.attributes({ n: schema(() => ({ value: ++count })) }),
  ))();
  expect([service.n, service.executeSync().result, service.executeSync().result]).toEqual([1, 1, 2]);
});

describe('an async schema', () => {
  const Base = Service.attributes({ name: z.string().transform(async (name) => name.toUpperCase()) });
  const Greet = running(({ name }) => name, Base);

  test('is awaited', async () => {
    expect(await Greet.unwrap({ name: 'a' })).toBe('A');
  });

  test('makes a sync call, or an early read, an error', () => {
    expect(() => Greet.callSync({ name: 'a' })).toThrow(misuse('NOT_SYNC', 'Job'));
    expect(() => new Greet({ name: 'a' }).name).toThrow(misuse('NOT_SYNC', 'name'));
  });

  test('has parsed by the time an around hook reads it', async () => {
    const seen = [];
    const peek = definePlugin({ name: 'peek', around: (service, next) => seen.push(service.name) && next() });
    await Greet.use(peek).call({ name: 'a' });
    expect(seen).toEqual(['A']);
  });
});

test('a schema that throws or rejects ends the execution, with no unhandled rejection', async () => {
  const error = new Error('lookup failed');
  const rejects = schema(() => Promise.reject(error));
  const Both = running(vi.fn(), Service.attributes({ a: rejects, b: rejects }));
  const Mixed = running(vi.fn(), Service.attributes({ a: rejects, b: schema(thrower(error)) }));
  await expect(Both.call()).rejects.toBe(error);
  await expect(Mixed.call()).rejects.toBe(error);
  expect(() => Both.callSync()).toThrow(misuse('NOT_SYNC'));
  expect(() => new Both().a).toThrow(misuse('NOT_SYNC'));
  await tick();
});
