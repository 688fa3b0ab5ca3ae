import { type } from 'arktype';
import { attr, Service, type InputOf } from 'samu';
import * as v from 'valibot';
import { expectTypeOf, test } from 'vitest';
import { z } from 'zod';

class Search extends Service.attributes({
  query: attr<string>(),
  limit: attr<number>().optional(),
  exact: attr<boolean>().default(false),
  tags: attr<string[]>().default(() => []),
}) {
  override get limit() {
    return super.limit ?? 5;
  }

  run() {
    return this.limit;
  }
}

test('readers and input follow the declarations', () => {
  const search = new Search({ query: 'a' });
  expectTypeOf(search.query).toEqualTypeOf<string>();
  expectTypeOf(search.exact).toEqualTypeOf<boolean>();
  expectTypeOf(search.limit).toEqualTypeOf<number>();
  expectTypeOf(search.attributes.limit).toEqualTypeOf<number | undefined>();
  expectTypeOf<InputOf<typeof Search>>().toEqualTypeOf<{
    query: string;
    limit?: number | undefined;
    exact?: boolean | undefined;
    tags?: string[] | undefined;
  }>();
  // @ts-expect-error a reader is read-only
  search.query = 'b';
});

test('a missing, mistyped or undeclared attribute does not compile', () => {
  // @ts-expect-error missing
  new Search();
  // @ts-expect-error missing
  void Search.call();
  // @ts-expect-error missing
  void Search.call({ limit: 1 });
  // @ts-expect-error mistyped
  void Search.call({ query: 1 });
  // @ts-expect-error undeclared
  void Search.call({ query: 'a', limt: 1 });
  // @ts-expect-error undeclared, on a class with no attribute
  void Service.call({ query: 'a' });
  // @ts-expect-error undeclared
  new Search({ query: 'a' }).withAttributes({ limt: 1 });
  // @ts-expect-error a default of another type
  attr<number>().default('1');
});

test('a schema takes its input type and gives its output type', () => {
  class Parse extends Service.attributes({
    a: z.string().transform(Number),
    b: v.optional(v.number(), 1),
    c: type('string.numeric.parse'),
  }) {}
  expectTypeOf<InputOf<typeof Parse>>().toEqualTypeOf<{ a: string; c: string; b?: number | undefined }>();
  const parse = new Parse({ a: '1', c: '2' });
  expectTypeOf([parse.a, parse.b, parse.c]).toEqualTypeOf<number[]>();
});

test('the untyped form is optional and unknown', () => {
  class Loose extends Service.attributes('a', 'b') {}
  expectTypeOf(new Loose().a).toBeUnknown();
  // @ts-expect-error undeclared
  new Loose({ c: 1 });
});

test('declarations add up, and a subclass may give one a default', () => {
  class Recent extends Search.attributes({ since: attr<Date>(), query: attr<string>().default('*') }) {}
  expectTypeOf(new Recent({ since: new Date() }).query).toEqualTypeOf<string>();
  // @ts-expect-error the parent is untouched
  new Search({ query: 'a', since: new Date() });
  // @ts-expect-error inherited code relies on a string
  Search.attributes({ query: attr<string>().optional() });
});

test('a name that would hide a member does not compile', () => {
  // @ts-expect-error hides result
  Service.attributes({ result: attr<string>() });
  // @ts-expect-error hides run
  Service.attributes({ run: attr<string>() });
  // @ts-expect-error hides constructor
  Service.attributes({ constructor: attr<string>() });
});

test('positional values are typed in order', () => {
  class Find extends Search.args('query', 'limit') {}
  expectTypeOf(Find.of('a')).toEqualTypeOf<Find>();
  expectTypeOf(Find.of('a', 1, { exact: true }).withArgs('b')).toEqualTypeOf<Find>();
  // @ts-expect-error query is required
  Find.of();
  // @ts-expect-error wrong order
  Find.of(1, 'a');
  // @ts-expect-error given twice
  Find.of('a', 1, { query: 'b' });
  // @ts-expect-error too many
  Find.of('a', 1, {}, 2);
  // @ts-expect-error undeclared
  Search.args('nope');
  // @ts-expect-error query is required, and is not positional here
  Search.args('limit').of(1);
  expectTypeOf(Search.args('query').args('limit').args('query').of('a').query).toEqualTypeOf<string>();
});

test('a service can copy itself, and keeps its own members down a chain', () => {
  class Base extends Search {
    static readonly queue = 'low' as const;
    private secret = 1;
    protected reveal() {
      return this.secret;
    }
    wider() {
      return this.withAttributes({ limit: 100 });
    }
  }
  class Child extends Base.attributes({ page: attr<number>() }) {
    peek() {
      return this.reveal();
    }
  }
  expectTypeOf(Child.queue).toEqualTypeOf<'low'>();
  expectTypeOf(new Child({ query: '', page: 1 }).wider()).toEqualTypeOf<Child>();
  expectTypeOf(Child.from(new Search({ query: '' }))).toEqualTypeOf<Child>();
  expectTypeOf<Child>().toExtend<Service>();
});

test('an abstract base class can be extended', () => {
  abstract class Base extends Service {
    abstract label(): string;
  }
  class Child extends Base.attributes({ id: attr<number>() }) {
    override label() {
      return String(this.id);
    }
  }
  expectTypeOf(new Child({ id: 1 }).label()).toEqualTypeOf<string>();
});
