// Builds dist/ from nothing, so that no file of a removed source is published.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename } from 'node:path';
import { buildSync, transformSync } from 'esbuild';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
rmSync('dist', { recursive: true, force: true });
const { status } = spawnSync(process.execPath, [tsc, '-p', 'tsconfig.build.json'], { stdio: 'inherit' });
if (status !== 0) process.exit(status ?? 1);

// These ship inside the package, so that users install nothing. One version of devalue is part of the stored format.
for (const [name, folder] of Object.entries({ devalue: 'model', croner: 'schedules' })) {
  const file = `dist/packages/runtime/${folder}/${name}.js`;
  const licence = readFileSync(`node_modules/${name}/LICENSE`, 'utf8');
  const banner = { js: `/*! This file includes ${name}.\n\n${licence}*/` };
  buildSync({
    entryPoints: [file],
    outfile: file,
    allowOverwrite: true,
    bundle: true,
    format: 'esm',
    banner,
  });
}

// A CommonJS twin of each module, for a `require` that cannot load ES modules, as Jest's. Node itself never loads one.
for (const name of readdirSync('dist', { recursive: true })) {
  if (!name.endsWith('.js') || /^packages.cli\b/.test(name)) continue;
  const { code } = transformSync(readFileSync(`dist/${name}`, 'utf8'), {
    format: 'cjs',
    supported: { 'dynamic-import': false },
  });
  const twin = code.replace(/\brequire\("(\.[^"]*)\.js"\)/g, 'require("$1.cjs")');
  writeFileSync(`dist/${name.slice(0, -3)}.cjs`, `"use strict";\n${twin}`);
}

// A twin's types only point to the module's, so that `import` and `require` see the same classes.
for (const entry of Object.values(JSON.parse(readFileSync('package.json', 'utf8')).exports)) {
  if (entry.types?.require)
    writeFileSync(entry.types.require, `export * from './${basename(entry.default)}';\n`);
}
