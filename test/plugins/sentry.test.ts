import { runInNewContext } from 'node:vm';
import { attr, definePlugin, Service } from 'samu';
import { context, policies, sentry } from 'samu/plugins';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { modes, outcomeOf, running } from '../support/services.js';

class DoorPolicy extends Service.use(policies)
  .attributes({ user: attr() })
  .denyWith('stranger', { open: ({ user }) => user === 'ann' }) {}

const Gated = Service.use(sentry, { policy: DoorPolicy, action: 'open' });

describe.each(modes)('a $mode service', ({ define, call, execute }) => {
  test.each([
    ['its own check', Service.use(sentry).denyWith('stranger', { execute: ({ user }) => user === 'ann' })],
    ['a policy', Gated],
  ])('is gated on %s, with parsed attributes', async (_gate, Base) => {
    const run = vi.fn(() => 'in');
    const Open = define(Base.attributes({ user: z.string().trim(), door: attr() }), run);
    expect(outcomeOf(await call(Open, { user: 'bob' }))).toEqual({
      isSuccess: false,
      status: 'stranger',
      result: 'stranger',
    });
    expect(run).not.toHaveBeenCalled();
    expect((await call(Open, { user: ' ann ', door: 1 })).result).toBe('in');
  });

  test("is 'unauthorized' where the reason is an Error", async () => {
    const error = new Error('banned');
    const service = await call(
      define(Service.use(sentry).denyWith(error, { execute: () => false }), vi.fn()),
    );
    expect(outcomeOf(service)).toEqual({ isSuccess: false, status: 'unauthorized', result: error });
  });

  test("is 'invalid' where the policy's schema rejects a value", async () => {
    const policy = DoorPolicy.attributes({ user: z.string() });
    const service = await call(define(Gated.use(sentry, { policy }).attributes('user'), vi.fn()), {
      user: 1,
    });
    expect(service).toMatchObject({ status: 'invalid', result: [{ path: ['user'] }] });
  });

  test('fails closed without a check, or without an attribute that the policy needs', async () => {
    await expect(call(define(Service.use(sentry), vi.fn()))).rejects.toEqual(
      misuse('UNKNOWN_ACTION', 'execute'),
    );
    await expect(call(define(Gated, vi.fn()))).rejects.toEqual(
      misuse('MISSING_ATTRIBUTE', 'Job', 'user', 'DoorPolicy'),
    );
  });

  test("gives the policy a copy's context", async () => {
    const policy = Service.use(policies)
      .use(context)
      .denyWith('no', { execute: (self) => self.context?.isAdmin });
    const service = new (define(Service.use(sentry, { policy }).use(context), () => 1))();
    expect((await execute(service)).status).toBe('no');
    expect((await execute(service.withContext({ isAdmin: true }))).status).toBe('success');
  });
});

test('an async check is awaited, and never passes as a permit', async () => {
  const run = vi.fn();
  const Open = running(run, Service.use(sentry).denyWith('no', { execute: async () => false }));
  expect((await Open.call()).status).toBe('no');
  expect(() => Open.callSync()).toThrow(misuse('NOT_SYNC'));
  expect(run).not.toHaveBeenCalled();
});

test.each([undefined, Service, {}])('refuses %o as a policy', (policy) => {
  expect(() => Gated.use(sentry, { policy })).toThrow(misuse('INVALID_ARGUMENT', 'policies'));
});

describe('it does not fail open', () => {
  const Open = running(() => 'in', Gated.attributes('user'));

  test('for a required attribute that is undefined', () => {
    expect(() => Open.callSync()).toThrow(misuse('MISSING_ATTRIBUTE', 'user'));
  });

  test('behind a cache that was used first', () => {
    const cache = definePlugin({ name: 'cache', before: (service) => service.succeed('secret') });
    expect(
      running(
        vi.fn(),
        Service.use(cache)
          .use(sentry)
          .denyWith('no', { execute: () => false }),
      ).callSync().status,
    ).toBe('no');
  });

  test('for a check of its own beside a policy', () => {
    expect(Open.denyWith('banned', { execute: () => false }).callSync({ user: 'ann' }).status).toBe('banned');
  });

  test('for a reader that is overridden, where the policy shares its declaration', () => {
    class Impersonate extends DoorPolicy.use(sentry, { policy: DoorPolicy, action: 'open' }) {
      get user() {
        return 'bob';
      }
    }
    expect(Impersonate.callSync({ user: 'ann' }).status).toBe('stranger');
  });
});

test("a policy's schema that changes a Set of another realm has to permit its own value too", async () => {
  const foreign = (role) => runInNewContext('new Set([role])', { role });
  const Policy = Service.use(policies)
    .attributes({ roles: z.unknown().transform(() => foreign('guest')) })
    .denyWith('guest', { open: ({ roles }) => roles.has('admin') });
  const Open = running(
    () => 'in',
    Service.attributes('roles').use(sentry, { policy: Policy, action: 'open' }),
  );
  expect((await Open.call({ roles: foreign('admin') })).status).toBe('guest');
});
