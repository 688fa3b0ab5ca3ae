import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ReadCatalog } from '../../examples/catalog/services/read-catalog.js';

const read = (...lines) => ReadCatalog.callSync({ bytes: Buffer.from(lines.join('\n')) });

/** Each column's older name, its present name, and its cells. */
const COLUMNS = [
  ['Handle', 'URL handle', 'kettle', 'kettle', 'kettle', 'mat'],
  ['Title', 'Title', 'Iron Kettle', '', '', 'Straw Mat'],
  ['Variant Price', 'Price', '61.00', '74.50', '', '9.25'],
  ['Image Src', 'Product image URL', 'kettle.jpg', '', 'lid.jpg', ''],
  ['Variant Compare At Price', 'Compare-at price', '80.00', '90.00', '1.00', '11.00'],
  ['Price / International', 'Price / International', '66.00', '79.00', '2.00', '12.00'],
  ['Variant Image', 'Variant image URL', 'small.jpg', 'large.jpg', '', 'plain.jpg'],
  ['SEO Title', 'SEO title', 'Buy a kettle', '', '', 'Buy a mat'],
];

test.each([
  ['older', 0],
  ['present', 1],
])('the %s layout is read in any order of columns, and look-alikes are left', (_layout, names) => {
  fc.assert(
    fc.property(fc.shuffledSubarray(COLUMNS, { minLength: COLUMNS.length }), (columns) => {
      const lines = [names, 2, 3, 4, 5].map((row) => columns.map((cells) => cells[row]).join(','));
      const images = [
        { line: 2, source: 'kettle.jpg' },
        { line: 4, source: 'lid.jpg' },
      ];
      expect(read(...lines).result).toEqual({
        products: [
          { handle: 'kettle', title: 'Iron Kettle', prices: [6100, 7450], images },
          { handle: 'mat', title: 'Straw Mat', prices: [925], images: [] },
        ],
        problems: [],
      });
    }),
  );
});

test('a header may mix the layouts', () => {
  expect(read('url_handle;TITLE;Variant Price;Product Image URL', 'a;A;2;a.jpg').result.products).toEqual([
    { handle: 'a', title: 'A', prices: [200], images: [{ line: 2, source: 'a.jpg' }] },
  ]);
});

test.each([
  ['URL handle,Title,Compare-at price,Price / International', 'lacks the column "variant price" or "price"'],
  ['URL handle,SEO title,Price', 'lacks the column "title"'],
  ['URL handle,Title,Price,Price', 'the column "price" twice'],
  ['Handle,Title,Price,URL handle', 'both "handle" and "url handle"'],
  ['Handle,Title,Price,Variant Price', 'both "price" and "variant price"'],
  ['Handle,Title,Price,Image Src,Product image URL', 'both "image src" and "product image url"'],
])('the header %s is refused', (header, words) => {
  expect(read(header, 'a,A,1')).toMatchObject({ status: 'unusable', result: expect.stringContaining(words) });
});
