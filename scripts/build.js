// Builds dist/ from nothing, so that no file of a removed source is published.
import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { buildSync } from 'esbuild';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
rmSync('dist', { recursive: true, force: true });
const { status } = spawnSync(process.execPath, [tsc, '-p', 'tsconfig.build.json'], { stdio: 'inherit' });
if (status !== 0) process.exit(status ?? 1);

// One version of devalue is part of the stored format, so it ships inside the package.
const file = 'dist/packages/runtime/model/devalue.js';
buildSync({
  entryPoints: [file],
  outfile: file,
  allowOverwrite: true,
  bundle: true,
  format: 'esm',
  banner: {
    js: `/*! This file includes devalue.\n\n${readFileSync('node_modules/devalue/LICENSE', 'utf8')}*/`,
  },
});
