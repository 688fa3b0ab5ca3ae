import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

// It needs a generated client, so the stack project compiles and runs it.
test("Prisma's sample in docs/transactions.md is code of test/stacks/prisma", () => {
  const [, sample] = /^```typescript\n(.*?)^```/ms.exec(readFileSync('docs/transactions.md', 'utf8'));
  expect(readFileSync('test/stacks/prisma/prisma.test.ts', 'utf8')).toContain(sample);
});
