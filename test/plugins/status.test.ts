import { Service } from 'samu';
import { rescue, status } from 'samu/plugins';
import { describe, expect, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { modes, outcomeOf, running } from '../support/services.js';

class Base extends Service.use(status, { success: ['ok'], failure: ['notFound'] }) {}

describe.each(modes)('a $mode service', ({ define, call }) => {
  test('has a helper for each name, whose value is optional', async () => {
    const found = await call(define(Base, (service) => service.ok(false)));
    const missing = await call(define(Base, (service) => service.notFound()));
    expect(outcomeOf(found)).toEqual({ isSuccess: true, status: 'ok', result: false });
    expect(outcomeOf(missing)).toEqual({ isSuccess: false, status: 'notFound', result: undefined });
  });

  test('fires every handler that matches, in a chain', async () => {
    const service = await call(define(Base, (self) => self.notFound(7)));
    const [fires, silent] = [vi.fn(), vi.fn()];
    const same = service
      .onSuccess(silent)
      .onSuccess('notFound', silent)
      .onFailure('gone', silent)
      .onFailure('notFound', fires)
      .onFailure(fires);
    expect(same).toBe(service);
    expect(fires.mock.calls).toEqual([
      [7, service],
      [7, service],
    ]);
    expect(silent).not.toHaveBeenCalled();
  });
});

test('lists add up through inheritance, and keep an overridden helper', () => {
  class Middle extends Base {
    ok() {
      return super.ok('overridden');
    }
  }
  const Child = Middle.use(status, { success: ['created'] });
  expect(Child.optionsOf(status)).toEqual({ success: ['ok', 'created'], failure: ['notFound'] });
  expect(running((service) => service.ok(), Child).callSync().result).toBe('overridden');
  expect(running((service) => service.created(), Child).callSync().status).toBe('created');
  expect('created' in Base.prototype).toBe(false);
});

test('match takes the status, then the flag, and otherwise throws', () => {
  const ended = (name) => running((service) => service.fail(1, { status: name }), Base).callSync();
  expect(ended('gone').match({ gone: (value) => value + 1, failure: () => 0 })).toBe(2);
  expect(ended('gone').match({ success: () => 1, failure: () => 0 })).toBe(0);
  expect(() => ended('constructor').match({ ok: () => 1 })).toThrow(
    misuse('UNMATCHED_STATUS', 'Job', 'constructor'),
  );
});

test('handlers need an outcome and a function', () => {
  expect(() => new Base().onSuccess(vi.fn())).toThrow(misuse('NOT_EXECUTED', 'Base'));
  expect(() =>
    running(() => 1, Base)
      .callSync()
      .onFailure('gone'),
  ).toThrow(misuse('INVALID_ARGUMENT', 'gone'));
});

test.each(['fail', 'result', 'run', 'then', '__proto__', 'id', 'ok', 'error'])(
  'refuses the name %s',
  (name) => {
    expect(() =>
      Base.attributes('id')
        .use(rescue)
        .use(status, { failure: [name] }),
    ).toThrow(misuse('MEMBER_CONFLICT', name));
  },
);

test.each(['ok', [1], ['']])('refuses %o as a list', (success) => {
  expect(() => Service.use(status, { success })).toThrow(misuse('INVALID_ARGUMENT', 'lists'));
});
