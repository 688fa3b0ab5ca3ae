import { attr, Service, type Issue } from 'samu';
import { context, rescue, status } from 'samu/plugins';
import { expectTypeOf, test } from 'vitest';
import { z } from 'zod';

interface Todo {
  title: string;
}
declare const find: (id: number) => Promise<Todo | undefined>;

class ApplicationService extends Service.use(context<{ user: { id: number } }>())
  .use(rescue)
  .use(status, { success: ['ok'], failure: ['notFound'] }) {}

class RenameTodo extends ApplicationService.attributes({ id: attr<number>(), title: z.string() }) {
  async run() {
    const todo = await find(this.id);
    if (!todo) return this.notFound();
    return this.ok(todo);
  }
}

const input = { id: 1, title: 'Sweep' };

test('an outcome narrows on isSuccess, isFailure and status', async () => {
  const rename = await RenameTodo.call(input);
  if (rename.isSuccess) expectTypeOf(rename.result).toEqualTypeOf<Todo>();
  else expectTypeOf(rename.status).toEqualTypeOf<'notFound' | 'invalid'>();
  if (!rename.isFailure) expectTypeOf(rename.status).toEqualTypeOf<'ok'>();
  if (rename.status === 'invalid') expectTypeOf(rename.result).toEqualTypeOf<Issue[]>();
  if (rename.status === 'notFound') expectTypeOf(rename.result).toEqualTypeOf<undefined>();
  expectTypeOf(rename.id).toEqualTypeOf<number>();
  expectTypeOf(await RenameTodo.unwrap(input)).toEqualTypeOf<Todo>();
  expectTypeOf((await new RenameTodo(input).execute()).status).toEqualTypeOf<'ok' | 'notFound' | 'invalid'>();
});

test('false and null are failures', () => {
  class Check extends Service {
    run(): number | boolean | null {
      return 0;
    }
  }
  const check = Check.callSync();
  if (check.isSuccess) expectTypeOf(check.result).toEqualTypeOf<number | true>();
  else expectTypeOf(check.result).toEqualTypeOf<false | null>();
});

test('a run that returns nothing, any or unknown gives unknown', async () => {
  class Quiet extends Service {
    async run() {
      this.fail(await find(1));
    }
  }
  class Loose extends Service {
    run() {
      return JSON.parse('1');
    }
  }
  const quiet = await Quiet.call();
  expectTypeOf(quiet.isSuccess).toEqualTypeOf<boolean>();
  expectTypeOf(quiet.result).toBeUnknown();
  expectTypeOf(Loose.callSync().result).toBeUnknown();
  expectTypeOf(await ApplicationService.unwrap()).toBeUnknown();
});

test('a path that returns nothing may be a failure', () => {
  class Mixed extends Service {
    run() {
      if (Math.random()) return 'text' as string;
      this.fail();
      return;
    }
  }
  const mixed = Mixed.callSync();
  expectTypeOf(mixed.isFailure).toEqualTypeOf<boolean>();
  if (mixed.isSuccess) expectTypeOf(mixed.result).toEqualTypeOf<string | undefined>();
});

test('setters give typed outcomes', () => {
  class Pay extends Service {
    run() {
      if (Math.random()) return this.fail({ code: 1 }, { status: 'declined' });
      return Math.random() ? this.setResult(null) : this.succeed(1);
    }
  }
  const pay = Pay.callSync();
  expectTypeOf(pay.status).toEqualTypeOf<'declined' | 'failure' | 'success'>();
  if (pay.status === 'declined') expectTypeOf(pay.result).toEqualTypeOf<{ code: number }>();
});

test('an object that only looks like an outcome is a result', () => {
  class Lookalike extends Service {
    run() {
      return { isSuccess: false, isFailure: true, status: 'no', result: 1 } as const;
    }
  }
  expectTypeOf(Lookalike.callSync().isSuccess).toEqualTypeOf<true>();
});

test('delegation adopts the outcomes', async () => {
  class Sweep extends Service {
    run() {
      return RenameTodo.call(input);
    }
  }
  const sweep = await Sweep.call();
  expectTypeOf(sweep.status).toEqualTypeOf<'ok' | 'notFound' | 'invalid'>();
  if (sweep.isSuccess) expectTypeOf(sweep.result).toEqualTypeOf<Todo>();
});

test('a copy, or a second execution, forgets what was narrowed', async () => {
  const rename = await RenameTodo.call(input);
  expectTypeOf(rename.withAttributes({ id: 2 })).toEqualTypeOf<RenameTodo>();
  if (rename.isFailure) expectTypeOf((await rename.execute()).isSuccess).toEqualTypeOf<boolean>();
});

test('an async run cannot be called as sync', () => {
  // @ts-expect-error async
  RenameTodo.callSync(input);
  // @ts-expect-error async
  new RenameTodo(input).executeSync();
});

test('execution options are checked, and can add outcomes', async () => {
  const rescued = await RenameTodo.call(input, { rescue: true });
  expectTypeOf(rescued.status).toEqualTypeOf<'ok' | 'notFound' | 'invalid' | 'error'>();
  const always = await RenameTodo.use(rescue, { always: true }).call(input);
  expectTypeOf(always.status).toEqualTypeOf<'ok' | 'notFound' | 'invalid' | 'error'>();
  await RenameTodo.call(input, { signal: AbortSignal.abort(), block: (count: number) => count });
  // @ts-expect-error unknown option
  await RenameTodo.call(input, { rescu: true });
  // @ts-expect-error mistyped option
  await new RenameTodo(input).execute({ rescue: 'yes' });
  // @ts-expect-error no plugin adds it
  await Service.call({}, { rescue: true });
});

test('handlers get the value of their status', async () => {
  const rename = await RenameTodo.call(input);
  const same = rename
    .onSuccess((todo) => expectTypeOf(todo).toEqualTypeOf<Todo>())
    .onFailure((value) => expectTypeOf(value).toEqualTypeOf<Issue[] | undefined>())
    .onFailure('invalid', (issues, service) => {
      expectTypeOf(issues).toEqualTypeOf<Issue[]>();
      expectTypeOf(service.id).toEqualTypeOf<number>();
    });
  expectTypeOf(same.status).toEqualTypeOf<'ok' | 'notFound' | 'invalid'>();
  // @ts-expect-error not a success
  rename.onSuccess('notFound', () => 1);
});

test('match is exhaustive', async () => {
  const rename = await RenameTodo.call(input);
  const text = rename.match({
    ok: (todo) => todo.title,
    notFound: () => null,
    invalid: (issues) => issues.length,
  });
  expectTypeOf(text).toEqualTypeOf<string | number | null>();
  expectTypeOf(rename.match({ ok: (todo) => todo, failure: () => null })).toEqualTypeOf<Todo | null>();
  // @ts-expect-error invalid is not handled
  rename.match({ ok: () => 1, notFound: () => 2 });
  // @ts-expect-error never ends so
  rename.match({ success: () => 1, failure: () => 2, gone: () => 3 });

  const untyped = await ApplicationService.call();
  untyped.match({ ok: (value) => expectTypeOf(value).toBeUnknown(), success: () => 1, failure: () => 2 });
  // @ts-expect-error any status is possible
  untyped.match({ ok: () => 1 });
});

test('a setter whose outcome is not returned, beside one that is, gives unknown', async () => {
  class Partly extends Service {
    run() {
      if (Math.random()) return this.fail('no');
      this.succeed(5);
    }
  }
  expectTypeOf(await Partly.unwrap()).toBeUnknown();
});
