import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { scratch } from '../support/folders.js';
import { output } from '../support/processes.js';

const foldersIn = (temporary) => readdirSync(temporary).filter((name) => name.startsWith('samu-'));

/** What a story printed under a label, in order. */
const said = (story, label) =>
  [...story.matchAll(new RegExp(`^ +${label} +(.*)`, 'gm'))].map(([, text]) => text);

test('each story ends with the right ledger and stock, and nothing is left', async () => {
  const temporary = scratch();
  const stdout = await output('npm', ['run', '--silent', 'example:checkout'], { env: { TMPDIR: temporary } });
  const stories = stdout.split('\n\n');
  // On a busy machine a lease may run out in any story, and a charge is then asked for again.
  const ledgerOf = (story) => said(story, 'ledger').map((text) => text.replace(/ \(.*\)/, ''));

  expect(stories.map(ledgerOf)).toEqual([
    ['charge $900.00; paid $900.00', 'charge $900.00; paid $900.00'],
    ['charge $300.00, refund -$300.00; paid $0.00'],
    ['charge $600.00; paid $600.00', 'charge $600.00, refund -$600.00; paid $0.00'],
    ['charge $300.00; paid $300.00', 'charge $300.00; paid $300.00'],
  ]);
  expect(stories.map((story) => said(story, 'outcome')[0].split(',')[0])).toEqual([
    'complete',
    'failed',
    'cancelled',
    'complete',
  ]);
  expect(stories.map((story) => parseInt(said(story, 'stock').at(-1)))).toEqual([7, 7, 7, 6]);

  const crash = stories[3];
  expect(said(crash, 'action')[0]).toContain('SIGKILL');
  expect(said(crash, 'steps')[0]).toContain('ChargeCard running');
  expect(said(crash, 'ledger')[1]).toMatch(/asked for \d+ times with one key/);
  expect(foldersIn(temporary)).toEqual([]);
});

test.each([
  ['Ctrl-C', '1. ', (pid) => process.kill(-pid, 'SIGINT'), 130],
  ['Ctrl-C', 'start another worker', (pid) => process.kill(-pid, 'SIGINT'), 130],
  ['SIGTERM', 'start another worker', (pid) => process.kill(pid, 'SIGTERM'), 143],
])('%s after %j leaves no process and no file', async (_name, line, interrupt, code) => {
  const temporary = scratch();
  const demo = spawn(process.execPath, ['--import', 'tsx', 'examples/checkout/main.ts'], {
    detached: true,
    env: { ...process.env, TMPDIR: temporary },
  });
  onTestFinished(() => void demo.kill());
  // The workers share the demo's output, so it closes only when all of them have ended.
  const closed = once(demo, 'close');
  let stdout = '';
  demo.stdout.on('data', (chunk) => (stdout += chunk));
  demo.stderr.resume();

  const hasDatabase = () =>
    foldersIn(temporary).some((name) => readdirSync(join(temporary, name)).includes('samu.db'));
  await vi.waitUntil(() => stdout.includes(line) && hasDatabase(), { timeout: 60_000, interval: 5 });
  interrupt(demo.pid);
  expect(await closed).toEqual([code, null]);
  expect(foldersIn(temporary)).toEqual([]);
});
