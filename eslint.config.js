import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';
import { layers } from './scripts/layers.js';

export default defineConfig(
  globalIgnores(['dist', 'docs/api', '.cache']),
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { eqeqeq: 'error', 'no-eval': 'error', 'no-new-func': 'error' },
  },
  {
    files: ['{packages,plugins,examples}/**/*.{ts,cts}'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      // A guard clause may return the call that does the rest.
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreVoidReturningFunctions: true }],
      // It misses assertions that widen what a generic call infers.
      '@typescript-eslint/no-unnecessary-type-assertion': 'off',
      // It takes the intersection types that `use` gives for something other than a Service.
      '@typescript-eslint/no-unsafe-class-instance-assignment': 'off',
      // What was thrown is passed on as it is, Error or not.
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
    },
  },
  {
    // Examples are left out: they show that users need no annotations.
    files: ['{packages,plugins}/**/*.{ts,cts}'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'max-lines': ['error', { max: 300, skipComments: true, skipBlankLines: true }],
    },
  },
  {
    // Type machinery tests for `{}` and `void`, and merges type-only members into a class.
    files: ['**/types/*.ts', '**/types.ts', 'plugins/pipeline/{fields,flow}.ts', 'packages/core/service.ts'],
    rules: {
      '@typescript-eslint/no-generated-empty-object-type': 'off',
      '@typescript-eslint/no-invalid-void-type': 'off',
      '@typescript-eslint/no-unsafe-declaration-merging': 'off',
    },
  },
  { files: ['**/*.cts'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  { files: ['test/**/*.ts', '*.ts'], extends: [ts.configs.recommended] },
  {
    files: ['test/**/*.test-d.ts'],
    rules: { '@typescript-eslint/no-unused-vars': 'off', '@typescript-eslint/no-unused-expressions': 'off' },
  },
  { files: ['test/stacks/browser/main.js'], languageOptions: { globals: globals.browser } },
  ...layers,
);
