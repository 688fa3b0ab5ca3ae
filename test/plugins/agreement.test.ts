// A policy, its gate and the service have to agree on what they judge.
import { attr, Service } from 'samu';
import { context, policies, sentry, withContext } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { running } from '../support/services.js';

describe('the value that a policy judges', () => {
  const units = () => z.number().transform((cents) => cents / 100);
  const day = () => z.string().transform((text) => new Date(text));

  test.each([
    ['a copy of a schema that transforms', units(), units(), 500_000, 5000],
    ['a copy of one that changes the type', day(), day(), '2030-01-01', new Date('2030-01-01')],
    ['a schema for what the service has parsed', day(), z.date(), '2030-01-01', new Date('2030-01-01')],
    ['an async copy', units(), z.number().transform(async (cents) => cents / 100), 300, 3],
  ])('is the one that run gets, with %s', async (_, own, theirs, value, expected) => {
    const judged = [];
    const policy = Service.use(policies)
      .attributes({ value: theirs })
      .denyWith('no', { execute: ({ value }) => judged.push(value) > 0 });
    const result = await running(
      (service) => service.value,
      Service.attributes({ value: own }).use(sentry, { policy }),
    ).unwrap({ value });
    expect([judged, result]).toEqual([[expected], expected]);
  });

  test.each([[(id) => id !== 1], [(id) => id !== '1']])(
    "has to be permitted both as it is and as the policy's own schema makes it (%$)",
    (permits) => {
      const policy = Service.use(policies)
        .attributes({ id: z.coerce.number() })
        .denyWith('no', { execute: ({ id }) => permits(id) });
      const Job = running(() => 1, Service.attributes('id').use(sentry, { policy }));
      expect(['1', '2'].map((id) => Job.callSync({ id }).status)).toEqual(['no', 'success']);
    },
  );

  test('may come from a getter of the service', () => {
    const policy = Service.use(policies)
      .attributes({ banned: attr().default(false) })
      .denyWith('no', { execute: ({ banned }) => !banned });
    class Job extends running(() => 1, Service.use(sentry, { policy })) {
      get banned() {
        return true;
      }
    }
    expect(Job.callSync().status).toBe('no');
  });

  test("is still checked by the policy's schema, and gets its default", () => {
    const policy = Service.use(policies)
      .attributes({ n: z.number().max(100), role: z.string().default('guest') })
      .denyWith('no', { execute: ({ role }) => role === 'guest' });
    const Job = running(
      () => 1,
      Service.attributes({ n: z.number().transform((n) => n * 100) }).use(sentry, { policy }),
    );
    expect([1, 50].map((n) => Job.callSync({ n }).status)).toEqual(['success', 'invalid']);
  });
});

describe('a name that the service does not have', () => {
  const gated = (policy) => running(() => 1, Service.attributes('post').use(sentry, { policy }));
  const isAuthor = { execute: ({ userId, authorId }) => userId === authorId };

  test('is an error for a check that reads it', () => {
    const Job = gated(Service.use(policies).attributes('userId', 'authorId').denyWith('no', isAuthor));
    expect(() => Job.callSync()).toThrow(misuse('MISSING_ATTRIBUTE', "Job lacks 'userId'"));
  });

  test('is none where it is not read, is optional, or has a reader of its own', () => {
    class Own extends Service.use(policies)
      .use(context)
      .attributes('userId')
      .attributes({ authorId: attr().optional() })
      .attributes('unread') {
      get userId() {
        return this.context.userId;
      }
    }
    expect(withContext({ userId: 1 }, () => gated(Own.denyWith('no', isAuthor)).callSync().status)).toBe(
      'no',
    );
  });
});

test.each([
  ['guest', 'ownersOnly'],
  ['owner', undefined],
  ['banned', 'banned'],
])("can('execute') answers as the gate does for a %s", async (role, reason) => {
  const policy = Service.use(policies)
    .attributes('role')
    .denyWith('ownersOnly', { close: ({ role }) => role !== 'guest' });
  const Gated = Service.use(sentry, { policy, action: 'close' }).attributes('role');
  const Close = running(() => 1, Gated.denyWith('banned', { execute: ({ role }) => role !== 'banned' }));
  const close = new Close({ role });
  expect([close.whyCant('execute'), await close.whyCantAsync('execute'), close.can('execute')]).toEqual([
    reason,
    reason,
    !reason,
  ]);
  expect(close.executeSync().status).toBe(reason ?? 'success');
  expect(new Gated({ role }).can('execute')).toBe(role !== 'guest');
});

test("the gate asks an overridden whyCant, and its action's check may ask can('execute')", () => {
  const Base = Service.use(sentry, { action: 'publish' }).denyWith('no', {
    execute: () => true,
    publish: (job) => job.can('execute'),
  });
  class Suspended extends running(() => 1, Base) {
    whyCant(action) {
      return super.whyCant(action) ?? 'suspended';
    }
  }
  expect([
    new Base().can('execute'),
    running(() => 1, Base).callSync().status,
    Suspended.callSync().status,
  ]).toEqual([true, 'success', 'suspended']);
});
