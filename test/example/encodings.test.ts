import { writeFileSync } from 'node:fs';
import iconv from 'iconv-lite';
import Database from 'libsql';
import { expect, test } from 'vitest';
import { decode } from '../../examples/catalog/csv/decode.js';
import { isEncoding } from '../../examples/catalog/csv/encodings.js';
import { warningOf } from '../../examples/catalog/terminal/warnings.js';
import { scratch } from '../support/folders.js';
import { run } from '../support/processes.js';

const shop = (title) => `URL handle,Title,Price\na,${title},1\nb,Mat,2\nc,${title},3`;
const raw = (text) => Buffer.from(text, 'latin1');

test.each([
  ['gbk', '铁茶壶'],
  ['big5', '鐵茶壺'],
  // The second byte of ポ is that of the delimiter |.
  ['shift_jis', 'ポット'],
  ['windows-1251', 'Чайник'],
  ['windows-1252', '“Crème”'],
  ['utf-8', 'Crème \ufffd'],
  ['utf-16', 'Tea 🍵 \ufffd'],
  ['utf-16be', '铁茶壶'],
  ['utf-32', 'Tea 🍵'],
])('%s is read, when named, with no doubt', (encoding, title) => {
  expect(decode(iconv.encode(shop(title), encoding), encoding)).toEqual({ text: shop(title), doubts: [] });
});

test.each(['utf-8', 'utf-16le', 'utf-16be', 'utf-32le', 'utf-32be'])(
  '%s is known by its mark',
  (encoding) => {
    const text = `${'春季目录\ufffd'.repeat(20)}\n${shop('茶')}`;
    expect(decode(iconv.encode(text, encoding, { addBOM: true }))).toEqual({ text, doubts: [] });
  },
);

test.each(['\n', '\r\n', '\r'])('only lines with stray bytes are Windows-1252, between %j', (end) => {
  expect(decode(raw(['a', 'caf\xe9', 'caf\xc3\xa9', '', '\x80'].join(end)))).toEqual({
    text: 'a\ncafé\ncafé\n\n€',
    doubts: [{ kind: 'assumed', encoding: 'windows-1252', lines: [2, 5] }],
  });
});

test.each([
  ['gbk', '\xb2\xe8\nb\xb2\nc\n\xff', '茶\nb\ufffd\nc\n\ufffd', [2, 4]],
  ['utf-8', 'a\r\nb\xe9\r\nc', 'a\nb\ufffd\nc', [2]],
  ['windows-1252', '\xe9\n\x9d', 'é\n\ufffd', [2]],
  ['utf-16le', 'a\0\n\0\0\xd8\n\0b', 'a\n\ufffd\n\ufffd', [2, 3]],
])('bytes that are not valid %s are told by line', (encoding, bytes, text, lines) => {
  expect(decode(raw(bytes), encoding)).toEqual({ text, doubts: [{ kind: 'invalid', encoding, lines }] });
});

test('a name that the bytes speak against is doubted', () => {
  expect(decode(Buffer.from('\ufeffcafé'), 'gbk')).toEqual({
    text: 'café',
    doubts: [{ kind: 'overruled', encoding: 'utf-8' }],
  });
  expect(decode(Buffer.from('café'), 'gbk').doubts).toEqual([{ kind: 'unlikely', encoding: 'gbk' }]);
  expect(decode(Buffer.from('cafe'), 'gbk').doubts).toEqual([]);
});

test.each(['', 'klingon', 'hex', 'base64', 'constructor'])('%j is no encoding', (name) => {
  expect(isEncoding(name)).toBe(false);
});

test.each([
  [1, 'on line 1.'],
  [10, 'on lines 1, 2, 3, 4, 5, 6, 7, 8, 9, 10.'],
  [5000, 'on lines 1, 2, 3, 4, 5, 6, 7, 8, 9, 10 and 4990 more.'],
])('a warning about %i lines lists ten at most', (count, words) => {
  expect(decode(raw('\xff\n'.repeat(count)), 'gbk').doubts.map(warningOf)).toEqual([
    expect.stringContaining(words),
  ]);
});

function importer(bytes) {
  const [db, path] = [scratch('a.db'), scratch('shop.csv')];
  writeFileSync(path, bytes);
  return {
    start: (...args) =>
      run(process.execPath, [
        '--import',
        'tsx',
        'examples/catalog/main.ts',
        path,
        '--db',
        db,
        '--json',
        ...args,
      ]),
    titles: () => new Database(db).prepare('SELECT title FROM products ORDER BY handle').pluck().all(),
  };
}

test('a GBK file warns on each run, and --encoding then mends what was stored', async () => {
  const { start, titles } = importer(iconv.encode(shop('铁茶壶'), 'gbk'));
  const stdout = '{"products":3,"variants":3,"images":0,"rejected":[]}\n';
  const stderr = expect.stringMatching(/^Assumed windows-1252 for lines 2, 4,.*--encoding gbk\.\n$/);
  expect(await start()).toEqual({ code: 0, stdout, stderr });
  expect(await start()).toEqual({ code: 0, stdout, stderr });
  expect(await start('--encoding', 'GBK')).toEqual({ code: 0, stdout, stderr: '' });
  expect(titles()).toEqual(['铁茶壶', 'Mat', '铁茶壶']);
});

test.each([
  ['klingon', 1, /^--encoding does not know "klingon".*gbk.*\n$/],
  ['utf-16', 1, /^.*cannot be imported as utf-16: it is no product CSV.*\n$/],
  ['utf-8', 0, /^Bytes that are not valid utf-8 .* lines 2, 4\..*\n$/],
])('--encoding %s on a Windows-1252 file ends with %i and one line', async (name, code, line) => {
  const { start } = importer(raw(shop('Crème')));
  expect(await start('--encoding', name)).toMatchObject({ code, stderr: expect.stringMatching(line) });
});
