import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Heap } from '../../packages/runtime/store/heap.js';
import { fromLabel, toLabel } from '../../packages/runtime/model/ids.js';
import { encodeThrown } from '../../packages/runtime/model/thrown.js';
import { copyDecoded, decode, encode } from '../../packages/runtime/model/values.js';
import { misuse } from '../support/misuse.js';

// A record is JSON, and a store keeps it as UTF-8.
const throughStore = (text) => decode(JSON.parse(Buffer.from(JSON.stringify({ text })).toString()).text);
const anyText = fc.array(fc.nat(0xffff)).map((units) => String.fromCharCode(...units));

test('any plain data comes back as it went in', () => {
  const values = fc.anything({
    key: anyText.filter((key) => key !== '__proto__'),
    values: [
      anyText,
      fc.double(),
      fc.boolean(),
      fc.constantFrom(null, undefined),
      fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    ],
    ...{ withBigInt: true, withDate: true, withMap: true, withSet: true, withTypedArray: true },
    ...{ withNullPrototype: true, withSparseArray: true },
  });
  fc.assert(
    fc.property(values, (value) => {
      const back = throughStore(encode(value, 'Job', 'data'));
      expect([back, copyDecoded(back, new Map())]).toStrictEqual([value, value]);
    }),
    { numRuns: 500 },
  );
});

test('shared and circular references stay so', () => {
  const shared = { self: undefined };
  shared.self = shared;
  const [first, second] = throughStore(encode([shared, shared], 'Job', 'data'));
  expect([first === second, first.self === first]).toEqual([true, true]);
});

test("an error keeps its name, message, stack, cause and fields, though not a class of the user's", () => {
  class Declined extends Error {
    name = 'Declined';
    code = 402;
  }
  const error = new Declined('no funds', { cause: new AggregateError([new RangeError('inner')], 'many') });
  const back = throughStore(encode(error, 'Job', 'data'));
  expect(back).toMatchObject({ name: 'Declined', message: 'no funds', stack: error.stack, code: 402 });
  expect([back.cause, back.cause.errors[0]]).toEqual([expect.any(AggregateError), expect.any(RangeError)]);
});

test.each([
  ['data.a[0], which is a function', { a: [() => 1] }],
  ['data["odd key"], which is a symbol', { 'odd key': Symbol() }],
  ['data.user, which is an instance of User', { user: new (class User {})() }],
  ['data, which is an instance of Registry', new (class Registry extends Map {})()],
  ['data.k, which is an instance of Promise', new Map([['k', Promise.resolve()]])],
  ['data[0], which is a function', new Set([() => 1])],
  ["an array with the property 'index'", Object.assign([], { index: 1 })],
  ['a symbol as a key', { [Symbol()]: 1 }],
  ['__proto__', JSON.parse('{"__proto__": 1}')],
  ['data.retry, which is a function', Object.assign(new Error(), { retry() {} })],
  [
    'levels deep',
    Array(5000)
      .fill(0)
      .reduce((inner) => [inner], []),
  ],
])('refuses %s', (words, value) => {
  expect(() => encode(value, 'Job', 'data')).toThrow(misuse('NOT_STORABLE', 'Job', words));
});

test('whatever was thrown can be stored', () => {
  const circular = new Error('loop');
  circular.cause = circular;
  const huge = Object.assign(new Error('x'.repeat(2 ** 21)), {
    code: 1,
    socket: new AbortController(),
    cause: circular,
  });
  expect(decode(encodeThrown(huge))).toMatchObject({
    code: 1,
    socket: expect.stringContaining('AbortController'),
  });
  expect(decode(encodeThrown(circular)).message).toBe('loop');
  expect(decode(encodeThrown(() => 1))).toContain('Function');
});

test('a label is printable ASCII, and gives its text back', () => {
  fc.assert(
    fc.property(fc.oneof(anyText, fc.string()), (text) => {
      expect(toLabel(text)).toMatch(/^[\w.%-]*$/);
      expect(fromLabel(toLabel(text))).toBe(text);
    }),
  );
});

test('the heap gives its items in order', () => {
  fc.assert(
    fc.property(fc.array(fc.integer(), { size: 'large' }), (items) => {
      const heap = new Heap((a, b) => a < b);
      for (const item of items) heap.push(item);
      const popped = items.map(() => [heap.top, heap.pop()][0]);
      expect([popped, heap.top]).toEqual([items.toSorted((a, b) => a - b), undefined]);
    }),
  );
});

test('a view is stored without the rest of its buffer', () => {
  const { buffer } = new Uint8Array(2e6).fill(7);
  const views = [new Uint16Array(buffer, 2, 2), new DataView(buffer, 1, 3)];
  expect(
    throughStore(encode(views, 'Job', 'data')).map((view) => [view.constructor, view.buffer.byteLength]),
  ).toEqual([
    [Uint16Array, 4],
    [DataView, 3],
  ]);
});

test('what is too large as JSON is stored if its texts repeat', () => {
  const value = Array(5000).fill('x'.repeat(1000));
  expect(throughStore(encode(value, 'Job', 'data'))).toEqual(value);
});

// A new version of devalue may only be taken if this holds, in both directions.
test.each([
  [{ a: [1, 'é', null, true] }, '={"a":[1,"é",null,true]}'],
  [[undefined, NaN, -0, Infinity, -Infinity, 2n], '[[-1,-3,-6,-4,-5,1],["BigInt","2"]]'],
  [
    [new Date(1), /a/gi, new URL('http://a.test/'), new URLSearchParams('a=1')],
    '[[1,2,3,4],["Date","1970-01-01T00:00:00.001Z"],["RegExp","a","gi"],["URL","http://a.test/"],["URLSearchParams","a=1"]]',
  ],
  [new Map([[1, new Set(['a'])]]), '[["Map",1,2],1,["Set",3],"a"]'],
  [
    [Buffer.from([1]), new Uint16Array([2]), new DataView(new ArrayBuffer(1))],
    '[[1,4,6],["Buffer",2],[3],"AQ==",["Uint16Array",5],["ArrayBuffer","AgA="],["DataView",7],["ArrayBuffer","AA=="]]',
  ],
  [Object.assign([], { 2: 1 }), '[[-2,-2,1],1]'],
  [Object.assign([], { 900: 1 }), '[[-7,901,900,1],1]'],
  [Object.assign(Object.create(null), { a: 1 }), '[["null","a",1],1]'],
  [
    Object.assign(new TypeError('a'), { stack: '' }),
    '[["Error",1],{"name":2,"message":3,"stack":4,"fields":5,"hidden":6},"TypeError","a","",{},[]]',
  ],
])('the stored text of %o never changes', (value, text) => {
  expect([encode(value, 'Job', 'data'), decode(text)]).toStrictEqual([text, value]);
});

test('a copy shares what its original shares, and nothing with it', () => {
  const row = Object.create(null);
  const [list, byId, all] = copyDecoded([[row], new Map([[1, row]]), new Set([row])], new Map());
  expect([list[0] === row, list[0] === byId.get(1), all.has(list[0])]).toEqual([false, true, true]);
});
