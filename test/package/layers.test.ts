import { ESLint } from 'eslint';
import ts from 'typescript-eslint';
import { expect, test } from 'vitest';
import { layers } from '../../scripts/layers.js';

const eslint = new ESLint({ overrideConfigFile: true, overrideConfig: [ts.configs.base, ...layers] });

test.each([
  ['packages/core/a.ts', './state.js', true],
  ['packages/core/a.ts', 'node:util', false],
  ['packages/core/a.ts', '../../plugins/index.js', false],
  ['plugins/status/a.ts', 'samu', true],
  ['plugins/status/a.ts', '../policies/index.js', true],
  ['plugins/status/a.ts', '../policies/rules.js', false],
  ['plugins/status/a.ts', '../../packages/core/state.js', false],
  ['plugins/status/a.ts', 'samu/durable', false],
  ['packages/runtime/a.ts', '../../plugins/context/index.js', true],
  ['packages/runtime/a.ts', '../sqlite/index.js', false],
  ['packages/runtime/work/a.ts', '../../redis/index.js', false],
  ['packages/runtime/caller/a.ts', '../tree/cancel.js', true],
  ['packages/runtime/caller/a.ts', '../worker/turn.js', false],
  ['packages/runtime/worker/a.ts', '../caller/start.js', false],
  ['packages/runtime/tree/a.ts', '../worker/turn.js', false],
  ['packages/http/a.ts', 'samu/durable', true],
  ['packages/http/a.ts', '../runtime/errors.js', false],
  ['packages/nestjs/a.ts', '../http/answer.js', true],
  ['packages/nestjs/a.ts', '../runtime/runtime.js', false],
  ['packages/http/a.ts', '../nestjs/index.js', false],
  ['examples/catalog/a.ts', '../../packages/core/index.js', false],
])('whether %s may import %s: %s', async (filePath, source, isAllowed) => {
  for (const code of [`import '${source}';`, `await import('${source}');`]) {
    const [{ errorCount }] = await eslint.lintText(code, { filePath });
    expect(errorCount).toBe(isAllowed ? 0 : 1);
  }
});
