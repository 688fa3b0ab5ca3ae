import { existsSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { parse } from 'csv-parse/sync';
import { describe, expect, test } from 'vitest';
import { fileNameOf } from '../../examples/catalog/images.js';
import { ReadCatalog } from '../../examples/catalog/services/read-catalog.js';

const sample = readFileSync('examples/catalog/sample.csv', 'utf8');
const read = (content) => ReadCatalog.callSync({ bytes: Buffer.from(content) });
const rowsOf = (...lines) => read(['Handle,Title,Variant Price,Image Src', ...lines].join('\n')).result;
const rewrite = (delimiter, edit = (cell) => cell) =>
  parse(sample)
    .map((cells) => cells.map((cell) => `"${edit(cell).replaceAll('"', '""')}"`).join(delimiter))
    .join('\n');

test('the sample gives its products, and each bad row by its line', () => {
  const { products, problems } = read(sample).result;
  expect(
    products.map(({ title, prices, images }) => [title, prices, images.map(({ line }) => line)]),
  ).toEqual([
    ['Bamboo Broom', [1850, 2400], [2, 3, 4]],
    ['Garden Rake', [4200], [5]],
    ['Crème Tea Bowl', [2990, 3990], [7]],
    ['Work Jacket "Samue"', [12000], [11]],
    ['Stone Lantern', [125000], []],
  ]);
  expect(problems.map(({ line }) => line)).toEqual([8, 10, 12, 14]);
});

test.each([
  ['a BOM', `\ufeff${sample}`, 0],
  ['UTF-16', iconv.encode(sample, 'utf-16le', { addBOM: true }), 0],
  ['big-endian UTF-16 with no BOM', iconv.encode(sample, 'utf-16be'), 0],
  ['Windows-1252', iconv.encode(sample, 'windows-1252'), 0],
  ['CRLF', sample.replaceAll('\n', '\r\n'), 0],
  ['tabs', rewrite('\t'), 0],
  ['semicolons and decimal commas', rewrite(';', (cell) => cell.replace(/^(\d+)\.(\d+)$/, '$1,$2')), 0],
  ['headers in another case', sample.replace(/.*/, (header) => header.toUpperCase()), 0],
  ['a title and empty rows', `Our "spring list\n\n${sample.replace('\n', '\n,,,,,\n')}\n\n`, 3],
])('the sample with %s gives the same', (_form, content, shift) => {
  const moved = (_key, value) => (value?.line ? { ...value, line: value.line + shift } : value);
  expect(read(content).result).toEqual(JSON.parse(JSON.stringify(read(sample).result, moved)));
});

test('the marks of Windows-1252 that Latin-1 lacks are read', () => {
  const { products } = read(
    iconv.encode('Handle,Title,Variant Price\na,“Tea” – 1,5 €', 'windows-1252'),
  ).result;
  expect(products).toMatchObject([{ title: '“Tea” – 1', prices: [500] }]);
});

test.each([
  ['9.5', 950],
  ['9,50', 950],
  ['.99', 99],
  ['0', 0],
  ['$1,250.00', 125000],
  ['1.250,00 €', 125000],
  ['1 250', 125000],
  ['1,250', 'ambiguous'],
  ['1.2345', 'no amount'],
  ['1e3', 'no amount'],
  ['€', 'no amount'],
  ['9'.repeat(30), 'no amount'],
])('the price %s is %s', (text, expected) => {
  const { products, problems } = rowsOf(`a,A,"${text}",`);
  expect(products[0]?.prices[0] ?? problems[0].reason).toEqual(
    typeof expected === 'number' ? expected : expect.stringContaining(expected),
  );
});

test('other prices settle an ambiguous one', () => {
  expect(rowsOf('a,A,"1,250",', 'a,,9.99,').products[0].prices).toEqual([125000, 999]);
  expect(rowsOf('a,A,"1,250",', 'a,,"9,99",').products[0].prices).toEqual([125, 999]);
});

test('a broken row costs only itself', () => {
  const { products, problems } = rowsOf(
    'a,"Unclosed,1,',
    'b,12" Pan,2,',
    'c,"C",3,',
    'd,D,4,50,x.jpg',
    'e,E,5',
    'f,"Open,6,',
  );
  expect(products.map(({ title }) => title)).toEqual(['12" Pan', 'C', 'E']);
  expect(problems.map(({ line }) => line)).toEqual([2, 5, 7]);
});

test.each([
  ['', 'no product CSV'],
  [Buffer.from([0x50, 0x4b, 3, 4, 0, 0, 0, 255]), 'no product CSV'],
  ['Handle,Title\na,A', 'variant price'],
  ['Handle,Title,Title,Variant Price\na,A,B,1', 'twice'],
  ['Handle,Title,Variant Price\n', 'no rows'],
])('%j is unusable', (content, words) => {
  expect(read(content)).toMatchObject({ status: 'unusable', result: expect.stringContaining(words) });
});

test('no text after a sound row throws, or loses that row', () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'a1,;"\n\r .\t'), size: 'large' }), (noise) => {
      expect(rowsOf('first,First,1.00,', noise).products[0]).toMatchObject({
        handle: 'first',
        prices: [100],
      });
    }),
  );
});

test.each([
  ['https://shop.example/a/b%20c.jpg?v=1#x', 'b c.jpg'],
  ['..\\..\\up.jpg', 'up.jpg'],
  ['100%.jpg', '100%.jpg'],
  ['a/..%2F..%2Fpasswd', undefined],
  ['a/%2e%2e', undefined],
  ['a.jpg%0D%0ADELE%20b', undefined],
  ['https://shop.example/', undefined],
])('the image %s has the file name %s', (source, name) => {
  expect(fileNameOf(source)).toBe(name);
});

// Shopify's own sample files, from the repository shopifypartners/product-csvs, are not ours to ship.
const shopify = process.env.SHOPIFY_CSVS ?? '../shared/data/shopify';

describe.skipIf(!existsSync(shopify))("Shopify's sample files", () => {
  test.each([
    ['apparel.csv', [20, 22, 20]],
    ['home-and-garden.csv', [20, 21, 21]],
  ])('%s gives %j products, variants and images', (name, counts) => {
    const { products, problems } = read(readFileSync(`${shopify}/${name}`)).result;
    const total = (key) => products.flatMap((product) => product[key]).length;
    expect([products.length, total('prices'), total('images'), ...problems]).toEqual(counts);
  });
});

test('a stray byte or a NUL spoils no other row', () => {
  const { products } = read(
    Buffer.concat([Buffer.from('Handle,Title,Variant Price\na,Crème,1\nb,\0B,2\nc,'), Buffer.from([0xe9])]),
  ).result;
  expect(products.map(({ title }) => title)).toEqual(['Crème', '\0B', 'é']);
});
