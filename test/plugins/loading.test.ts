import { attr, Service } from 'samu';
import { persistence, stateMachine } from 'samu/durable';
import { loading, policies, sentry, validation } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { effects, sagaOf, testRuntime } from '../saga/support.js';
import { misuse } from '../support/misuse.js';
import { modes, tick } from '../support/services.js';

class Post {
  constructor(author) {
    this.author = author;
  }
}

const PostPolicy = Service.use(policies)
  .attributes({ post: attr(), user: attr() })
  .denyWith('notYours', { edit: ({ post, user }) => post.author === user });

describe.each(modes)('loading with $mode loaders', ({ mode, define, call }) => {
  const later = (value) => (mode === 'sync' ? value : tick().then(() => value));

  test.each([0, 1])(
    'comes after the schemas and before sentry and validate, in any order (%i)',
    async (order) => {
      const log = [];
      const gate = (Class) => Class.use(sentry, { policy: PostPolicy, action: 'edit' }).use(validation);
      const loads = (Class) =>
        Class.use(loading)
          .loads({ post: ({ id }) => log.push(id) && later(id === 1 ? new Post('a') : null) })
          .loads({ zero: ({ post }) => post && 0 });
      const Base = Service.attributes({ id: z.coerce.number().int(), user: attr() });
      class Edit extends define(order ? gate(loads(Base)) : loads(gate(Base)), ({ post, zero }) => [
        post.author,
        zero,
      ]) {
        validate() {
          log.push(this.post.author);
        }
      }
      const ends = [];
      for (const input of [
        ['1', 'a'],
        ['1', 'b'],
        ['2', 'a'],
        ['x', 'a'],
      ])
        ends.push(await call(Edit, { id: input[0], user: input[1] }));
      expect(ends.map(({ status }) => status)).toEqual(['success', 'notYours', 'notFound', 'invalid']);
      expect([ends[0].result, ends[2].result, log]).toEqual([['a', 0], 'post', [1, 'a', 1, 2]]);
      expect(
        await Promise.all(
          [
            [1, 'a'],
            [1, 'b'],
            [2, 'a'],
          ].map(([id, user]) => new Edit({ id, user }).whyCantAsync('execute')),
        ),
      ).toEqual([undefined, 'notYours', 'notFound']);
    },
  );
});

test('can loads anew each time', () => {
  const post = { author: 'a' };
  const Edit = Service.use(loading)
    .attributes('user')
    .loads({ post: () => ({ ...post }) })
    .use(sentry, { policy: PostPolicy, action: 'edit' });
  const edit = new Edit({ user: 'a' });
  expect([edit.can('execute'), (post.author = 'b'), edit.can('execute')]).toEqual([true, 'b', false]);
});

test('a stored command keeps only its attributes, and loads again at each step', async () => {
  const authors = ['at the start', 'first', 'second', undefined];
  const seen = [];
  class Watch extends Service.use(loading)
    .loads({ post: () => authors[0] && new Post(authors.shift()) })
    .use(stateMachine)
    .use(persistence, { name: 'watch' }) {
    start() {
      seen.push(this.post.author);
      this.markAs('start');
    }
  }
  expect([(await testRuntime([Watch]).run()).status, seen]).toEqual(['notFound', ['first', 'second']]);
});

test("a hook of a saga's step loads too", async () => {
  const { log, step, Decline } = effects();
  const Base = Service.use(loading).loads({ post: () => new Post('a') });
  await testRuntime([
    sagaOf(step('a', undefined, { Base, rollback: ({ post }) => log.push(post) }), Decline),
  ]).run();
  expect(log).toEqual(['a', new Post('a')]);
});

test('a name that is taken, a loader that is none, and a read too early are refused', () => {
  const Base = Service.use(loading).attributes('id');
  for (const name of ['id', 'result', 'run'])
    expect(() => Base.loads({ [name]: () => 1 })).toThrow(misuse('MEMBER_CONFLICT', name));
  expect(() => Base.loads({ post: 1 })).toThrow(misuse('INVALID_DECLARATION'));
  expect(() => new (Base.loads({ post: () => 1 }))().post).toThrow(misuse('NOT_LOADED', 'post'));
});
