import { attr, Service } from 'samu';
import { context, deferTo, GuardViolationError, policies, withContext } from 'samu/plugins';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { thrower, tick } from '../support/services.js';

class Root extends Service.use(policies) {}
class Base extends Root {}

const isAuthor = ({ post, user }) => post.author === user;

class PostPolicy extends Base.attributes({ post: attr(), user: attr() })
  .denyWith('unauthorized', { publish: isAuthor, delete: isAuthor })
  .denyWith('tooOld', { delete: ({ post }) => post.age < 1 }) {}

const post = { author: 'ann', age: 2 };
const forUser = (user) => new PostPolicy({ post, user });
const denying = (reason, check = () => false) => new (Base.denyWith(reason, { act: check }))();

describe.each([
  ['sync', ''],
  ['async', 'Async'],
])('asked the %s way, a policy', (_way, suffix) => {
  const [can, whyCant, guard] = ['can', 'whyCant', 'guard'].map(
    (method) =>
      async (policy, action = 'act') =>
        policy[method + suffix](action),
  );

  test('permits what no group refuses', async () => {
    const answers = [can, whyCant, guard].map((ask) => ask(forUser('ann'), 'publish'));
    expect(await Promise.all(answers)).toEqual([true, undefined, undefined]);
  });

  test('gives the first refusal, and asks no further', async () => {
    expect(await whyCant(forUser('ann'), 'delete')).toBe('tooOld');
    expect(await whyCant(forUser('bob'), 'delete')).toBe('unauthorized');
    const later = vi.fn();
    expect(await can(new (PostPolicy.denyWith('later', { delete: later }))({ post }), 'delete')).toBe(false);
    expect(later).not.toHaveBeenCalled();
  });

  test('guards with action and reason', async () => {
    const error = await guard(forUser('ann'), 'delete').catch((thrown) => thrown);
    expect(error).toBeInstanceOf(GuardViolationError);
    expect(error).toMatchObject({
      action: 'delete',
      reason: 'tooOld',
      message: "PostPolicy denies 'delete': tooOld.",
    });
  });

  test('takes an Error, an Error class or a function as a reason', async () => {
    const error = new Error('banned');
    await expect(guard(denying(error))).rejects.toBe(error);
    await expect(guard(denying(RangeError))).rejects.toBeInstanceOf(RangeError);
    await expect(guard(denying(Error))).rejects.toThrow("Base denies 'act'.");
    await expect(guard(denying(() => error))).rejects.toBe(error);
    expect(await whyCant(denying(RangeError))).toBe(RangeError);
    expect(await whyCant(denying((policy) => policy.constructor.name))).toBe('Base');
  });

  test.each([1, 'yes', {}, undefined, null])('denies where a check gives %o', async (answer) => {
    expect(await whyCant(denying('no', () => answer))).toBe('no');
  });

  test.each([undefined, '', true])('still denies where a reason function gives %o', async (reason) => {
    expect(await whyCant(denying(() => reason))).toBe('unauthorized');
  });

  test.each(['pubish', 'constructor', '__proto__', 'toString'])(
    'throws for the unknown action %s',
    async (action) => {
      for (const ask of [can, whyCant, guard]) {
        await expect(ask(forUser('ann'), action)).rejects.toEqual(
          misuse('UNKNOWN_ACTION', action, 'publish, delete'),
        );
      }
    },
  );

  test("lets a check's throw out", async () => {
    await expect(can(denying('no', thrower('boom')))).rejects.toBe('boom');
  });

  test("passes on another policy's reason, and goes on if that permits", async () => {
    const deferring = (action) =>
      new (Base.denyWith('own', { act: deferTo(() => forUser('ann'), action) }).denyWith('next', {
        act: () => false,
      }))();
    expect(await whyCant(deferring('delete'))).toBe('tooOld');
    expect(await whyCant(deferring('publish'))).toBe('next');
  });

  test('denies everything if a schema rejects an attribute', async () => {
    const Checked = Base.attributes({ id: z.number() }).denyWith('no', { act: () => true });
    expect([await whyCant(new Checked({ id: 'x' })), await can(new Checked({ id: 1 }))]).toEqual([
      'invalid',
      true,
    ]);
  });

  test('checks a copy afresh', async () => {
    const policy = forUser('ann');
    expect(await can(policy, 'publish')).toBe(true);
    expect(await can(policy.withAttributes({ user: 'bob' }), 'publish')).toBe(false);
  });
});

test('an async check, reason or schema makes the sync methods throw', async () => {
  const asyncSchema = Base.attributes({ id: z.any().refine(async () => true) }).denyWith('no', {
    act: () => true,
  });
  for (const policy of [
    denying('no', async () => true),
    denying('no', () => Promise.reject(new Error('late'))),
    denying(async () => 'no'),
    denying(
      'no',
      deferTo(() => denying('no', async () => true), 'act'),
    ),
    new asyncSchema({ id: 1 }),
  ]) {
    for (const method of ['can', 'whyCant', 'guard']) {
      expect(() => policy[method]('act')).toThrow(
        misuse('NOT_SYNC', 'canAsync', 'whyCantAsync', 'guardAsync'),
      );
    }
  }
  await tick();
  expect(await denying('no', async () => true).canAsync('act')).toBe(true);
  expect(
    await denying(
      async () => 'late',
      async () => 1,
    ).whyCantAsync('act'),
  ).toBe('late');
});

test('executing answers for every action, unless the class has a run', async () => {
  expect(forUser('ann').executeSync().result).toEqual({ publish: true, delete: false });
  expect((await denying('no', async () => true).execute()).result).toEqual({ act: true });
  class Own extends Service {
    run() {
      return 'own';
    }
  }
  expect(Own.use(policies).callSync().result).toBe('own');
  expect(() => Base.callSync()).toThrow(misuse('MISSING_RUN', 'Base'));
});

test('a subclass adds groups, and leaves its parent alone', () => {
  const Locked = PostPolicy.denyWith('locked', { publish: () => false });
  expect(new Locked({ post, user: 'ann' }).whyCant('publish')).toBe('locked');
  expect(forUser('ann').can('publish')).toBe(true);
});

test.each([
  ['', { act: () => true }],
  [undefined, { act: () => true }],
  ['no', { act: true }],
  ['no', { constructor: () => true }],
  ['no', { __proto__: () => true }],
  ['no', undefined],
])('denyWith(%o, %o) is refused', (reason, checks) => {
  expect(() => Base.denyWith(reason, checks)).toThrow(misuse('INVALID_DECLARATION', 'Base'));
});

test("a copy's context reaches the policies that it consults", async () => {
  const Blog = Base.use(context).denyWith('no', { manage: (policy) => policy.context.role === 'admin' });
  const guest = new (Base.use(context).denyWith('no', {
    edit: deferTo(() => new Blog(), 'manage'),
  }))().withContext({ role: 'guest' });
  const answers = withContext({ role: 'admin' }, () => [guest.can('edit'), guest.canAsync('edit')]);
  expect(await Promise.all(answers)).toEqual([false, false]);
});

test('deferTo is no operand, which would be truthy', () => {
  expect(() => denying('no', () => deferTo(forUser('bob'), 'publish') && true).can('act')).toThrow(
    misuse('INVALID_ARGUMENT'),
  );
});
