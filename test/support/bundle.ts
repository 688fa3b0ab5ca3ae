import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { buildSync } from 'esbuild';

/** Bundles a source file with Samu's, so that a process that is started many times starts quickly. */
export function bundle(entry, tsconfig = 'tsconfig.json') {
  const outfile = `.cache/bundles/${randomUUID()}.mjs`;
  const external = ['libsql', 'ioredis', 'bullmq', 'pg'];
  buildSync({
    entryPoints: [entry],
    outfile,
    external,
    bundle: true,
    format: 'esm',
    platform: 'node',
    tsconfig,
  });
  return { file: outfile, remove: () => rmSync(outfile) };
}
