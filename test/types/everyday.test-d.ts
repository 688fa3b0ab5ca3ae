import { attr, Service } from 'samu';
import {
  loading,
  output,
  pipeline,
  pipelines,
  policies,
  scopes,
  sentry,
  status,
  transaction,
} from 'samu/plugins';
import { expectTypeOf, test } from 'vitest';
import { z } from 'zod';

interface Post {
  id: number;
  title: string;
  author: string;
}
interface Tx {
  rename(post: Post, title: string): Promise<Post>;
}
interface Query {
  where(column: string, value: unknown): Query;
}
declare const db: {
  transaction<T>(work: (tx: Tx) => Promise<T>): Promise<T>;
  find(id: number): Promise<Post | undefined>;
};

const atomic = transaction<Tx>({ begin: (work) => db.transaction(work) });

class ApplicationService extends Service.use(status, { failure: ['gone'] }).use(pipelines) {
  greet() {
    return 'hello';
  }
}

class Rules extends Service.use(policies)
  .use(scopes)
  .attributes({ user: attr<string>(), post: attr<Post>() }) {
  isAuthor() {
    return this.post.author === this.user;
  }
}

class PostPolicy extends Rules.denyWith('notYours', {
  edit: (policy) => policy.isAuthor(),
  publish: (policy) => policy.can('edit'),
  // @ts-expect-error no such action
  delete: (policy) => policy.can('eddit'),
}).scopes({ read: ({ user }, query: Query) => query.where('author', user) }) {}

class EditPost extends ApplicationService.use(loading)
  .attributes({ id: attr<number>(), user: attr<string>(), title: z.string() })
  .loads({ post: ({ id }) => db.find(id) })
  .use(sentry, { policy: PostPolicy, action: 'edit' })
  .use(atomic)
  .use(output, { schema: z.object({ title: z.string() }) }) {
  async run() {
    expectTypeOf(this.post).toEqualTypeOf<Post>();
    return this.tx.rename(this.post, this.title);
  }
}

const input = { id: 1, user: '', title: '' };

test('a loaded, gated and atomic service with an output', async () => {
  const edit = await EditPost.call(input);
  if (edit.isSuccess) expectTypeOf(edit.result).toEqualTypeOf<{ title: string }>();
  else expectTypeOf(edit.status).toEqualTypeOf<'invalid' | 'notFound' | 'notYours'>();
  expectTypeOf(await EditPost.unwrap(input)).toEqualTypeOf<{ title: string }>();
  expectTypeOf(await pipeline(EditPost).unwrap(input)).toEqualTypeOf<{ title: string }>();
  expectTypeOf(await EditPost.use(output, { schema: z.string() }).unwrap(input)).toEqualTypeOf<string>();
  expectTypeOf(atomic.current).toEqualTypeOf<Tx | undefined>();
  expectTypeOf(await new EditPost(input).canAsync('execute')).toBeBoolean();
});

test('an outcome crosses to a client as a union', async () => {
  const json = (await EditPost.call(input)).toJSON();
  if (json.isSuccess) expectTypeOf(json.result).toEqualTypeOf<{ title: string }>();
  else if (json.status === 'notFound') expectTypeOf(json.result).toEqualTypeOf<'post'>();

  class Own extends Service {
    run() {
      return 1;
    }
    override toJSON() {
      return { service: 'own', extra: 1 };
    }
  }
  expectTypeOf(Own.callSync().toJSON().extra).toBeNumber();
});

test('a service that lacks what its policy requires cannot be called', async () => {
  class Lacking extends Service.attributes({ user: attr<string>() }).use(sentry, {
    policy: PostPolicy,
    action: 'edit',
  }) {
    run() {}
  }
  // @ts-expect-error it lacks the post
  await Lacking.call({ user: '' });
  await Lacking.attributes({ post: attr<Post>() }).call({ user: '', post: {} as Post });
  const Anyone = Service.use(policies).denyWith('no', { edit: () => true });
  await Lacking.use(sentry, { policy: Anyone }).call({ user: '' });
});

test('scopes', () => {
  expectTypeOf(PostPolicy.scope('read', { user: '' }, {} as Query)).toEqualTypeOf<Query>();
  // @ts-expect-error no such scope
  PostPolicy.scope('raed', { user: '' }, {} as Query);
  // @ts-expect-error no query
  PostPolicy.scope('read', { user: '' }, 1);
});

test("a pipeline has its base's members", async () => {
  class Shout extends Service.attributes({ title: attr<string>() }) {
    run() {
      return this.title.length;
    }
  }
  const flow = await ApplicationService.pipe(EditPost).pipe(Shout).call(input);
  expectTypeOf(flow.greet()).toBeString();
  if (flow.isSuccess) expectTypeOf(flow.result).toBeNumber();
  // @ts-expect-error the title is missing
  await ApplicationService.pipe(Shout).call({});
});
