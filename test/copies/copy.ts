import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { buildSync } from 'esbuild';

/** Another copy of the package, minified, as a bundler makes one. */
export function loadCopy() {
  const outfile = resolve(`.cache/bundles/${randomUUID()}.cjs`);
  const external = ['tsyringe', 'reflect-metadata'];
  buildSync({
    entryPoints: ['test/copies/entries.ts'],
    outfile,
    external,
    bundle: true,
    minify: true,
    platform: 'node',
  });
  const copy = createRequire(import.meta.url)(outfile);
  rmSync(outfile);
  return copy;
}
