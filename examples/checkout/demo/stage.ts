// The demo's folder and worker processes. None of them outlasts it.
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';

const exitOn = (signal: NodeJS.Signals) => process.exit(128 + constants.signals[signal]);
process.on('SIGINT', exitOn).on('SIGTERM', exitOn).on('SIGHUP', exitOn);

const folder = mkdtempSync(join(tmpdir(), 'samu-checkout-'));
const workers: ChildProcess[] = [];

process.on('exit', () => {
  for (const worker of workers) worker.kill('SIGKILL');
  rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
});

export const databaseFile = join(folder, 'samu.db');

export function startWorker(providersUrl: string) {
  const worker = fork(new URL('worker.ts', import.meta.url), [databaseFile], {
    env: { ...process.env, PROVIDERS_URL: providersUrl },
  });
  workers.push(worker);
  worker.on('exit', (code, signal) => {
    if (worker.killed) return;
    // Ctrl-C reaches the workers too, and may be heard there first.
    if (signal === 'SIGINT') exitOn(signal);
    console.error(`A worker ended by itself, with ${signal ?? String(code)}.`);
    process.exit(1);
  });
  return worker;
}

export async function kill(worker: ChildProcess) {
  worker.kill('SIGKILL');
  await once(worker, 'exit');
}
