import { Service } from 'samu';
import { context, currentContext, withContext } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { modes, running, tick } from '../support/services.js';

class Base extends Service.use(context()).attributes('id').args('id') {}
const Peek = running((service) => service.context, Base);

describe.each(modes)('a $mode service', ({ define, call, execute }) => {
  const Read = define(Base, (service) => service.context);
  const read = async () => (await call(Read)).result;

  test('sees the context, and none outside one', async () => {
    expect(await withContext({ user: 1 }, read)).toEqual({ user: 1 });
    expect(await Read.withContext({ user: 2 }, read)).toEqual({ user: 2 });
    expect(await read()).toBeUndefined();
  });

  test('sees plain objects merged shallowly, and anything else replaced', async () => {
    const nested = (outer, inner) => withContext(outer, () => withContext(inner, read));
    const map = new Map();
    expect(await nested({ a: 1, b: { c: 1 } }, { b: { d: 2 } })).toEqual({ a: 1, b: { d: 2 } });
    expect(await nested({ a: 1 }, map)).toBe(map);
    expect(await nested(map, { a: 1 })).toEqual({ a: 1 });
    expect(await nested({ a: 1 }, undefined)).toBeUndefined();
  });

  test("has a copy's values win, and reach the services that it calls", async () => {
    const original = new (define(Base, (service) => [service.context, Peek.callSync().result]))();
    const copy = original.withContext({ user: 'own' });
    await withContext({ user: 'outer', locale: 'en' }, async () => {
      const merged = { user: 'own', locale: 'en' };
      expect((await execute(copy)).result).toEqual([merged, merged]);
      expect(currentContext().user).toBe('outer');
    });
    expect(original).toMatchObject({ isExecuted: false, context: undefined });
  });
});

test('values add up, and pass to further copies', () => {
  const first = new Peek({ id: 1 }).withContext({ a: 1 }).executeSync();
  const second = first.withContext({ b: 2 });
  expect(second).toMatchObject({ id: 1, isExecuted: false });
  for (const copy of [second, second.withAttributes({ id: 2 }), second.withArgs(2), Base.from(second)]) {
    expect(copy.context).toEqual({ a: 1, b: 2 });
  }
  expect(first.context).toEqual({ a: 1 });
});

test('typed, untyped and by name it is one plugin', () => {
  expect([Base.uses(context), Base.use(context).uses('context'), context.name]).toEqual([
    true,
    true,
    'context',
  ]);
});

test('1,000 interleaved requests keep their own context', async () => {
  const Request = running(async (service) => {
    for (let turn = 0; turn < service.id % 7; turn++) await tick();
    return [service.context.user, (await Peek.call()).result.user];
  }, Base);
  const ids = Array.from({ length: 1000 }, (_, id) => id);
  const requests = ids.map((id) =>
    id % 2
      ? withContext({ user: id }, () => Request.call({ id }))
      : Request.of(id).withContext({ user: id }).execute(),
  );
  expect((await Promise.all(requests)).map(({ result }) => result)).toEqual(ids.map((id) => [id, id]));
});
