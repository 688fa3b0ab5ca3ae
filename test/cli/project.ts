import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { buildSync } from 'esbuild';
import { expect, onTestFinished, vi } from 'vitest';
import { open } from './app.js';

export const BIN = 'node_modules/samu/dist/packages/cli/main.js';

const CONFIG = `import { open } from '../app.mjs';
  setInterval(() => {}, 1000);
  export const runtime = open('app.db');`;

/** Lays Samu out as npm would. A bundle would hide whether the command and the config share one copy. */
export function install() {
  mkdirSync('.cache', { recursive: true });
  const root = resolve(mkdtempSync('.cache/cli-'));
  const entryPoints = ['packages', 'plugins']
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => join(folder, String(file))))
    .filter((file) => file.endsWith('.ts'));
  buildSync({ entryPoints, outbase: '.', outdir: join(root, 'node_modules/samu/dist'), target: 'node20' });
  cpSync('package.json', join(root, 'node_modules/samu/package.json'));
  cpSync('test/cli/app.js', join(root, 'app.mjs'));
  // Without these two, 'samu' would lead to this repository.
  writeFileSync(join(root, 'package.json'), '{}');
  writeFileSync(join(root, 'tsconfig.json'), '{}');
  return { root, remove: () => rmSync(root, { recursive: true }) };
}

/** A folder with a config that keeps a timer open, and a runtime in this process on the same database. */
export function project(root, files: Record<string, string> = { 'samu.config.mjs': CONFIG }) {
  const cwd = mkdtempSync(join(root, 'project-'));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const runtime = open(join(cwd, 'app.db'));
  onTestFinished(() => runtime.close());
  const launch = (...args) => start(process.execPath, [join(root, BIN), ...args], cwd);
  const samu = (...args) => launch(...args).ended;
  const json = async (...args) => JSON.parse((await samu(...args, '--json')).stdout);
  return { cwd, runtime, launch, samu, json };
}

export function start(file, args, cwd) {
  const child = spawn(file, args, { cwd, env: { ...process.env, TERM: 'xterm' } });
  onTestFinished(() => void child.kill('SIGKILL'));
  const seen = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => (seen[name] += text));
  const ended = once(child, 'close').then(([code]) => ({ code, ...seen }));
  const prints = (pattern) => until(() => expect(seen.stdout).toMatch(pattern)).then(() => seen.stdout);
  return { child, ended, prints };
}

export function until(check) {
  return vi.waitFor(check, { timeout: 60_000, interval: 20 });
}
