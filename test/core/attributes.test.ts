import fc from 'fast-check';
import { attr, attributesOf, Service } from 'samu';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { running } from '../support/services.js';

class Search extends Service.attributes({
  query: attr(),
  limit: attr().optional(),
  exact: attr().default(false),
}) {}

describe('declarations', () => {
  test('give readers, and `attributes`', () => {
    const search = new Search({ query: 'a' });
    expect([search.query, search.limit, search.exact]).toEqual(['a', undefined, false]);
    expect(search.attributes).toStrictEqual({ query: 'a', limit: undefined, exact: false });
  });

  test('add up through inheritance, and leave the parent untouched', () => {
    class Paged extends Search.attributes({ page: attr(), exact: attr().default(true) }) {}
    expect(new Paged({ query: 'a', page: 2 }).attributes).toEqual({ query: 'a', page: 2, exact: true });
    expect(new Search().exact).toBe(false);
    expect(() => new Search({ page: 2 })).toThrow(misuse('UNKNOWN_ATTRIBUTE'));
    expect(attributesOf(Search)).toEqual([
      { name: 'query', isRequired: true },
      { name: 'limit', isRequired: false },
      { name: 'exact', isRequired: false, makeDefault: expect.any(Function) },
    ]);
  });

  test('may be bare names', () => {
    expect(new (Service.attributes('a', 'b'))({ a: 1 }).attributes).toEqual({ a: 1 });
  });

  test('let a reader be overridden', () => {
    class Limited extends Search {
      get limit() {
        return super.limit ?? 5;
      }
    }
    expect([new Limited().limit, new Limited({ limit: 9 }).limit]).toEqual([5, 9]);
  });

  test.each(['run', 'result', 'execute', 'then', '__proto__', 'constructor', 'toString', 'helper'])(
    'refuse %s, which would hide a member',
    (name) => {
      class Base extends Service {
        helper() {}
      }
      expect(() => Base.attributes(name)).toThrow(misuse('MEMBER_CONFLICT', 'Base', name));
      expect(() => Base.attributes({ [name]: attr() })).toThrow(misuse('MEMBER_CONFLICT', 'Base', name));
    },
  );

  test('refuse __proto__ in a literal too', () => {
    expect(() => Service.attributes({ __proto__: attr() })).toThrow(
      misuse('INVALID_DECLARATION', '__proto__'),
    );
    expect(() => Service.attributes({ __proto__: z.string() })).toThrow(
      misuse('INVALID_DECLARATION', '__proto__'),
    );
  });

  test.each([attr, String, 5, null, undefined, {}])('refuse %o, which declares nothing', (declaration) => {
    expect(() => Search.attributes({ id: declaration })).toThrow(
      misuse('INVALID_DECLARATION', 'Search', "'id'"),
    );
  });

  test('refuse a schema in place of the object of declarations', () => {
    expect(() => Search.attributes(z.object({ id: z.number() }))).toThrow(
      misuse('INVALID_DECLARATION', 'Search'),
    );
  });
});

describe('defaults', () => {
  test('apply to undefined only', () => {
    const values = [undefined, null, 0].map((exact) => new Search({ exact }).exact);
    expect(values).toEqual([false, null, 0]);
  });

  test('come from a function once for each instance', () => {
    let count = 0;
    const Numbered = Service.attributes({ n: attr().default(() => ++count) });
    const first = new Numbered();
    expect([first.n, first.n, new Numbered().n, new Numbered({ n: 0 }).n, count]).toEqual([1, 1, 2, 0, 2]);
  });

  test('are never shared, at any depth', () => {
    const fresh = () => ({ list: [{}], map: new Map([['a', []]]), set: new Set(), at: new Date(0) });
    const original = fresh();
    const Filtered = Service.attributes({ filter: attr().default(original) });
    for (const filter of [original, new Filtered().filter]) {
      filter.list[0].touched = true;
      filter.map.get('a').push(1);
      filter.set.add(1);
      filter.at.setTime(1);
    }
    expect(new Filtered().filter).toEqual(fresh());
  });

  test('refuse an instance that cannot be copied', () => {
    expect(() => attr().default({ url: new URL('file:///') })).toThrow(
      misuse('INVALID_DECLARATION', 'URL', '=>'),
    );
  });
});

describe('input', () => {
  test('refuses every undeclared key, and lists the declared ones', () => {
    const keys = fc.oneof(fc.string(), fc.constantFrom('__proto__', 'constructor', 'toString', 'result'));
    fc.assert(
      fc.property(keys, (key) => {
        fc.pre(!['query', 'limit', 'exact'].includes(key));
        const input = JSON.parse(`{${JSON.stringify(key)}: {"polluted": true}}`);
        const refusal = misuse('UNKNOWN_ATTRIBUTE', 'Search', `'${key}'`, 'query, limit, exact');
        expect(() => new Search(input)).toThrow(refusal);
        expect(() => new Search().withAttributes(input)).toThrow(refusal);
        expect(() => Search.of(input)).toThrow(refusal);
      }),
    );
    expect({}.polluted).toBeUndefined();
  });

  test.each([null, 'text', 5, []])('refuses %o, which is no object', (input) => {
    expect(() => new Search(input)).toThrow(misuse('INVALID_ARGUMENT', 'Search'));
    expect(() => new Search().withAttributes(input)).toThrow(misuse('INVALID_ARGUMENT', 'Search'));
  });

  test('takes no inherited key', () => {
    expect(new Search(Object.create({ query: 'inherited', other: 1 })).query).toBeUndefined();
  });

  test("is not tied to the caller's object, nor to `attributes`", () => {
    const input = { query: 'a' };
    const search = new Search(input);
    input.query = search.attributes.query = 'b';
    expect(search.query).toBe('a');
  });
});

describe('copies', () => {
  const Tagged = running(
    ({ tags, query }) => tags.push(query),
    Search.attributes({ tags: attr().default([]), n: z.string().transform(Number).optional() }),
  );

  test.each([
    ['withAttributes', (service) => service.withAttributes({})],
    ['withArgs', (service) => service.withArgs()],
    ['from', (service) => Tagged.from(service)],
  ])('by %s are unexecuted and share nothing', (_name, copyOf) => {
    const original = Tagged.callSync({ query: 'a', n: '7' }, { signal: AbortSignal.abort() });
    const copy = copyOf(original);
    expect(copy).toBeInstanceOf(Tagged);
    expect(copy).toMatchObject({ isExecuted: false, result: undefined, signal: undefined, tags: [], n: 7 });
    copy.executeSync().mapResult(() => 'changed');
    expect(original).toMatchObject({ result: 1, tags: ['a'] });
  });

  test('take changes', () => {
    const original = new Search({ query: 'a', limit: 1, exact: true });
    expect(original.withAttributes({ limit: 2, exact: undefined }).attributes).toEqual({
      query: 'a',
      limit: 2,
      exact: false,
    });
    expect(original.limit).toBe(1);
  });

  test('by `from` take what the class declares, as the other service reads it', () => {
    class Source extends Service.attributes({ query: z.string().trim(), limit: attr(), secret: attr() }) {
      get limit() {
        return 5;
      }
    }
    const source = new Source({ query: ' a ', secret: 's' });
    expect(Search.from(source).attributes).toEqual({ query: 'a', limit: 5, exact: false });
    expect(() => Search.from({ query: 'a' })).toThrow(misuse('INVALID_ARGUMENT', 'Search'));
  });
});

describe('by position', () => {
  class Find extends Search.args('query', 'limit') {}

  test('values come in order, then named ones', () => {
    expect(Find.of('a', 2, { exact: true }).attributes).toEqual({ query: 'a', limit: 2, exact: true });
    expect(Find.of({ exact: true }).query).toEqual({ exact: true });
    expect(Find.of('a', 2).withArgs('b').attributes).toEqual({ query: 'b', limit: 2, exact: false });
  });

  test('too many values throw', () => {
    expect(() => Find.of('a', 2, 3)).toThrow(misuse('TOO_MANY_ARGUMENTS', 'Find', 'query, limit'));
    expect(() => Find.of('a').withArgs('a', 2, {}, {})).toThrow(misuse('TOO_MANY_ARGUMENTS'));
  });

  test('one attribute given twice throws', () => {
    expect(() => Find.of('a', 2, { query: 'b' })).toThrow(misuse('DUPLICATE_ATTRIBUTE', 'Find', 'query'));
    expect(() => Search.args('query', 'query')).toThrow(misuse('DUPLICATE_ATTRIBUTE', 'query'));
  });

  test('only declared attributes have a position', () => {
    expect(() => Search.args('qeury')).toThrow(misuse('UNKNOWN_ATTRIBUTE', 'qeury'));
  });
});
