import { readFileSync } from 'node:fs';
import { posix } from 'node:path';

const manifest = JSON.parse(readFileSync(require.resolve('samu/package.json'), 'utf8'));
const entries = Object.keys(manifest.exports)
  .filter((path) => !['./package.json', './nestjs'].includes(path))
  .map((path) => posix.join('samu', path));

test.each(entries)('%s loads', (entry) => {
  const names = Object.keys(jest.requireActual(entry));
  expect(names.length > 0).toBe(entry !== 'samu/register');
});
