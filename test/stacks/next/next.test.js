import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { chromium } from 'playwright-core';

const NEXT = 'node_modules/next/dist/bin/next';
const { CHROMIUM_PATH } = process.env;
const patiently = { timeout: 300_000 };

/** Runs Node in a process group of its own, until it prints a match. */
async function launch(args, ready, env) {
  const child = spawn(process.execPath, args, { detached: true, env: { ...process.env, ...env } });
  const exit = once(child, 'exit');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (output += data));
  while (!ready.test(output)) {
    assert.equal(child.exitCode, null, output);
    await sleep(100);
  }
  return { output: () => output, stop: () => (process.kill(-child.pid, 'SIGKILL'), exit) };
}

function serves(command, env) {
  const site = {};
  before(async () => {
    const server = await launch([NEXT, ...command, '-H', '127.0.0.1', '-p', '0'], /Ready in/, env);
    Object.assign(site, server, { url: /http:\/\/127.0.0.1:\d+/.exec(server.output())[0] });
  }, patiently);
  after(() => site.stop());

  site.get = async (path, init) => {
    const response = await fetch(site.url + path, init);
    return { status: response.status, ...(await response.json()) };
  };
  site.post = (email) => site.get('/receipts', { method: 'POST', body: JSON.stringify({ email }) });
  site.resultOf = async (id) => (await site.get(`/receipts/${id}`)).result;
  site.send = async () => site.resultOf((await site.post('a@example.com')).id);
  site.checkOut = async () => site.resultOf((await site.get('/checkouts', { method: 'POST' })).id);
  return site;
}

function followsTheRecipe(site) {
  test('a route answers with a service, in its context', patiently, async () => {
    assert.deepEqual(await site.get('/orders/1'), { status: 200, id: '1', user: 'u1' });
    assert.equal((await site.get('/orders/2')).status, 404);
  });

  test("a route starts a command, which a worker runs in the route's context", patiently, async () => {
    assert.equal(await site.send(), 'Sent to a@example.com for u2');
  });

  test('a saga runs', patiently, async () => assert.deepEqual(await site.checkOut(), { isPaid: true }));

  test("errors of the runtime's bundle are known in a route's", patiently, async () => {
    assert.equal((await site.get('/receipts/none')).status, 404);
    assert.equal((await site.post('no address')).status, 422);
  });

  test(
    'a page asks a policy, and its action starts a command',
    { ...patiently, skip: !CHROMIUM_PATH },
    async (t) => {
      const browser = await chromium.launch({ executablePath: CHROMIUM_PATH });
      t.after(() => browser.close());
      const page = await browser.newPage();
      page.setDefaultTimeout(patiently.timeout);
      await page.goto(site.url);
      assert.equal(await page.textContent('form p'), 'may cancel');
      // A click does nothing until the page has been hydrated.
      while ((await page.textContent('form p')) !== 'shipped') await page.click('text="Ship"');

      await page.fill('input[name=email]', 'no address');
      await page.click('text="Send"');
      await page.waitForSelector('output:text("invalid")');
      await page.fill('input[name=email]', 'b@example.com');
      await page.click('text="Send"');
      const id = await page.textContent('output:text-matches("^[0-9a-f]{24}$")');
      assert.equal(await site.resultOf(id), 'Sent to b@example.com for u1');
    },
  );

  test('Samu has no warning', () => assert.doesNotMatch(site.output(), /samu:|Module not found/));
}

describe('next dev', () => {
  const site = serves(['dev']);
  followsTheRecipe(site);

  test('after an edit, every job runs the new code', patiently, async (t) => {
    const file = 'services/orders.ts';
    const source = readFileSync(file, 'utf8');
    t.after(() => writeFileSync(file, source));
    writeFileSync(file, source.replace('Sent to', 'Mailed to'));
    while (!(await site.send()).startsWith('Mailed')) await sleep(200, undefined, { signal: t.signal });
    const results = await Promise.all(Array.from({ length: 8 }, site.send));
    assert.deepEqual(results, Array(8).fill('Mailed to a@example.com for u2'));
  });
});

describe('next build', () => {
  before(async () => {
    const [code] = await once(spawn(process.execPath, [NEXT, 'build'], { stdio: 'inherit' }), 'exit');
    assert.equal(code, 0);
  }, patiently);

  describe('with the worker inside', () => followsTheRecipe(serves(['start'])));

  describe('with `samu worker` beside it', () => {
    const site = serves(['start'], { WORKER: 'off' });

    test('that runs the command', patiently, async (t) => {
      const worker = await launch(['node_modules/.bin/samu', 'worker', '--json'], /started/);
      t.after(worker.stop);
      assert.deepEqual(await site.checkOut(), { isPaid: true });
      assert.equal(await site.send(), 'Sent to a@example.com for u2');
    });
  });
});
