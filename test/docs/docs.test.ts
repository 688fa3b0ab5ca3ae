import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { diagnose } from '../support/compiler.js';
import { pages, writeSamples } from './samples.js';

const samples = writeSamples();

test('every sample compiles', () => {
  expect(samples.length).toBeGreaterThan(15);
  expect(diagnose(samples.map(({ file }) => file))).toEqual([]);
});

test.each(samples.filter(({ isTest }) => !isTest))('$title runs', async ({ file, folder }) => {
  const root = process.cwd();
  onTestFinished(() => process.chdir(root));
  process.chdir(folder);
  await expect(import(file)).resolves.toBeDefined();
});

for (const { title, file } of samples.filter(({ isTest }) => isTest)) describe(title, () => import(file));

test('the recipe for Next.js shows the files that are tested', () => {
  const blocks = [
    ...readFileSync('docs/nextjs.md', 'utf8').matchAll(/^```typescript\n(\/\/ (.*?)\n.*?)^```/gms),
  ];
  expect(blocks).toHaveLength(5);
  for (const [, code, path] of blocks) expect(code).toBe(readFileSync(`test/stacks/next/${path}`, 'utf8'));
});

test.each(pages)('every link in %s leads somewhere', (page) => {
  const anchorsOf = (file) =>
    [...readFileSync(file, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(
    ([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
