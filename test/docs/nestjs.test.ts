import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const unindented = (file) => readFileSync(file, 'utf8').replace(/^ +/gm, '');

// They have decorators, so the stack project compiles and runs them.
test('every sample of docs/nestjs.md is code of test/stacks/nestjs', () => {
  const code = ['example/services.ts', 'example/app.module.ts', 'example.spec.ts']
    .map((name) => unindented(`test/stacks/nestjs/src/${name}`))
    .join('');
  const samples = [...unindented('docs/nestjs.md').matchAll(/^```typescript\n(.*?)^```/gms)];
  expect(samples.map(([, sample]) => code.includes(sample))).toEqual([true, true, true]);
});
