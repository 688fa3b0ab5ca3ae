import { Service } from 'samu';
import { failureCause, status } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { misuse } from '../support/misuse.js';
import { modes, running } from '../support/services.js';

const Base = Service.use(failureCause);
const failing = (service) => service.fail('why');

describe.each(modes)('a $mode service', ({ define, call }) => {
  test("moves a failure's value, and no success's", async () => {
    expect(await call(define(Base, failing))).toMatchObject({ result: undefined, cause: 'why' });
    expect(await call(define(Base, () => 1))).toMatchObject({ result: 1, cause: undefined });
  });

  test('may name the member', async () => {
    const service = await call(define(Service.use(failureCause, { name: 'errors' }), failing));
    expect([service.errors, 'cause' in service]).toEqual(['why', false]);
  });

  test('loses the value neither to delegation nor to a handler', async () => {
    expect((await call(define(Service, () => running(failing, Base).callSync()))).result).toBe('why');
    expect((await call(define(Base.use(status), failing))).match({ failure: (value) => value })).toBe('why');
  });
});

test.each(['status', '__proto__', 'id'])('refuses the name %s', (name) => {
  expect(() => Service.attributes('id').use(failureCause, { name })).toThrow(misuse('MEMBER_CONFLICT', name));
});
