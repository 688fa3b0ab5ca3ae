import { attr, Service, type Issue } from 'samu';
import {
  assertions,
  context,
  deferTo,
  failureCause,
  persistedResult,
  policies,
  resultYielding,
  sentry,
  validation,
} from 'samu/plugins';
import { inject, token } from 'samu/tsyringe';
import { delay } from 'tsyringe';
import { expectTypeOf, test } from 'vitest';
import { z } from 'zod';

interface Post {
  author: string;
  age: number;
}
class Banned extends Error {
  readonly isBanned = true;
}

const isAuthor = ({ post, user }: { post: Post; user: string }) => post.author === user;

class PostPolicy extends Service.use(policies)
  .attributes({ post: attr<Post>(), user: attr<string>() })
  .denyWith('unauthorized', { publish: isAuthor, delete: isAuthor })
  .denyWith('tooOld', { delete: ({ post }) => post.age < 1 }) {}

declare const input: { post: Post; user: string };

test('actions and reasons are inferred', async () => {
  const policy = new PostPolicy(input);
  expectTypeOf(policy.can('publish')).toEqualTypeOf<boolean>();
  expectTypeOf(policy.whyCant('publish')).toEqualTypeOf<'unauthorized' | undefined>();
  expectTypeOf(policy.whyCant('delete')).toEqualTypeOf<'unauthorized' | 'tooOld' | undefined>();
  expectTypeOf(await policy.whyCantAsync('delete')).toEqualTypeOf<'unauthorized' | 'tooOld' | undefined>();
  expectTypeOf(policy.executeSync().result).toEqualTypeOf<{ publish: boolean; delete: boolean }>();
  // @ts-expect-error misspelt
  policy.can('pubish');
  // @ts-expect-error misspelt
  policy.whyCant('pubish');
  // @ts-expect-error misspelt
  policy.guard('pubish');
  // @ts-expect-error only true permits, so a string is a mistake
  PostPolicy.denyWith('no', { edit: ({ user }) => user });
});

test('reasons may be errors, functions, or passed on', () => {
  class Wider extends PostPolicy.denyWith(Banned, { a: () => false })
    .denyWith(({ post }) => (post.age ? 'old' : 'new'), { b: () => false })
    .denyWith('locked', {
      c: deferTo(({ post, user }) => new PostPolicy({ post, user }), 'delete'),
    }) {
    mayPublish() {
      return this.can('publish');
    }
  }
  const wider = new Wider(input);
  expectTypeOf(wider.whyCant('a')).toEqualTypeOf<typeof Banned | undefined>();
  expectTypeOf(wider.whyCant('b')).toEqualTypeOf<'old' | 'new' | undefined>();
  expectTypeOf(wider.whyCant('c')).toEqualTypeOf<'unauthorized' | 'tooOld' | undefined>();
  // @ts-expect-error the parent is untouched
  new PostPolicy(input).can('a');
  // @ts-expect-error the other policy has no such action
  PostPolicy.denyWith('no', { c: deferTo(({ post, user }) => new PostPolicy({ post, user }), 'remove') });

  const checked = new (PostPolicy.attributes({ note: z.string() }))({ ...input, note: '' });
  expectTypeOf(checked.whyCant('publish')).toEqualTypeOf<'unauthorized' | 'invalid' | undefined>();
});

test('sentry adds the reasons as statuses', () => {
  class Delete extends Service.attributes({ post: attr<Post>(), user: attr<string>() }) {
    run() {
      return 1;
    }
  }
  const gated = Delete.use(sentry, { policy: PostPolicy, action: 'delete' }).callSync(input);
  expectTypeOf(gated.status).toEqualTypeOf<'success' | 'unauthorized' | 'tooOld'>();
  const own = Delete.use(sentry)
    .denyWith('closed', { execute: () => false })
    .callSync(input);
  expectTypeOf(own.status).toEqualTypeOf<'success' | 'closed'>();
  if (own.isSuccess) expectTypeOf(own.result).toEqualTypeOf<number>();
  const split = Delete.use(sentry, { policy: PostPolicy }).use(sentry, { action: 'delete' }).callSync(input);
  expectTypeOf(split.isSuccess).toEqualTypeOf<boolean>();
  // @ts-expect-error no such action
  Delete.use(sentry, { policy: PostPolicy, action: 'remove' });
  // @ts-expect-error no policy
  Delete.use(sentry, { policy: Delete });
});

test('context is typed', () => {
  class App extends Service.use(context<{ user: string; locale: string }>()) {}
  expectTypeOf(new App().context).toEqualTypeOf<{ user: string; locale: string } | undefined>();
  expectTypeOf(new App().withContext({ user: 'a' })).toEqualTypeOf<App>();
  expectTypeOf(App.withContext({ user: 'a', locale: 'en' }, () => 1)).toEqualTypeOf<number>();
  expectTypeOf(new (Service.use(context))().context).toEqualTypeOf<Record<string, unknown> | undefined>();
  // @ts-expect-error a reader would find no locale
  App.withContext({ user: 'a' }, () => 1);
});

test('assert narrows, and adds a failure', () => {
  class Shout extends Service.use(assertions).attributes({ text: attr<string>().optional() }) {
    run() {
      this.assert(this.text, 'no text');
      return this.text.toUpperCase();
    }
  }
  const shout = Shout.callSync();
  if (shout.isSuccess) expectTypeOf(shout.result).toEqualTypeOf<string>();
  else expectTypeOf(shout.status).toEqualTypeOf<'failure'>();
});

class Half extends Service.attributes({ n: attr<number>() }) {
  run() {
    return this.n % 2 ? this.fail('odd' as string) : this.n / 2;
  }
}

test('failureCause moves the type of the value too', () => {
  const half = Half.use(failureCause).callSync({ n: 1 });
  if (half.isFailure)
    expectTypeOf([half.cause, half.result] as const).toEqualTypeOf<readonly [string, undefined]>();
  else expectTypeOf([half.cause, half.result] as const).toEqualTypeOf<readonly [undefined, number]>();
  expectTypeOf(Half.use(failureCause, { name: 'errors' }).callSync({ n: 1 }).errors).toEqualTypeOf<
    string | undefined
  >();

  class Outer extends Service {
    run() {
      return half;
    }
  }
  expectTypeOf(Outer.callSync().result).toEqualTypeOf<string | number>();
});

test('persistedResult types what resolve gives', async () => {
  class Lazy extends Service.use(persistedResult, { callUnlessCalled: true }) {
    run() {
      return 1;
    }
  }
  expectTypeOf(await new Lazy().resolve()).toEqualTypeOf<number>();
  expectTypeOf(Lazy.callSync().result).toEqualTypeOf<number>();
});

test("resultYielding adds the block's value", () => {
  const Wrapper = Half.use(resultYielding);
  expectTypeOf(Wrapper.callSync({ n: 1 }).result).toEqualTypeOf<string | number>();
  expectTypeOf(Wrapper.callSync({ n: 1 }, { block: () => new Date() }).result).toEqualTypeOf<
    string | number | Date
  >();
});

test('validation adds the invalid outcome', () => {
  const half = Half.use(validation).callSync({ n: 1 });
  if (half.status === 'invalid') expectTypeOf(half.result).toEqualTypeOf<Issue[]>();
});

test('inject types a reader by its token', () => {
  class Mailer {
    send = (to: string) => to;
  }
  abstract class Clock {
    abstract now(): number;
  }
  const db = token<{ query: string }>('db');
  class App extends Service.use(inject, {
    mailer: Mailer,
    db,
    clock: Clock,
    late: delay(() => Mailer),
    raw: 'raw',
  }) {}
  const app = new App();
  expectTypeOf(app.mailer).toEqualTypeOf<Mailer>();
  expectTypeOf(app.late).toEqualTypeOf<Mailer>();
  expectTypeOf(app.clock).toEqualTypeOf<Clock>();
  expectTypeOf(app.db).toEqualTypeOf<{ query: string }>();
  expectTypeOf(app.raw).toBeUnknown();
  // @ts-expect-error no token
  Service.use(inject, { count: 1 });
});
