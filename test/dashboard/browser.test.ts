import { once } from 'node:events';
import express from 'express';
import { chromium } from 'playwright-core';
import { dashboard } from 'samu/dashboard';
import { toNodeHandler } from 'samu/http';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { findChromium } from '../support/chromium.js';
import { Approval, Broken, Group, HOSTILE, Keeper, openRuntime, until } from './fixtures.js';
import { Order, Pair, SAGAS, waiting } from './sagas.js';
import { Charge, failAll, reaches, stopClock } from './site.js';

const executablePath = findChromium();

describe.skipIf(!executablePath)('in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
  });
  afterAll(() => browser?.close());

  async function open(options = {}, authorize = () => true) {
    const runtime = openRuntime({ services: [Approval, Broken, Charge, Group, Keeper, ...SAGAS] });
    const worker = runtime.work();
    const app = express().use(express.urlencoded());
    const server = app
      .use('/admin/jobs', toNodeHandler(dashboard(runtime, { authorize })))
      .listen(0, '127.0.0.1');
    await once(server, 'listening');
    const page = await browser.newPage(options);
    page.setDefaultTimeout(100_000);
    const complaints = [];
    page.on(
      'console',
      (message) => /Content.Security.Policy/i.test(message.text()) && complaints.push(message.text()),
    );
    page.on('pageerror', (error) => complaints.push(error.message));
    onTestFinished(async () => {
      await page.close();
      server.close().closeAllConnections();
    });
    const visit = (query = '') => page.goto(`http://127.0.0.1:${server.address().port}/admin/jobs${query}`);
    return { runtime, worker, page, visit, complaints };
  }

  async function tabTo(page, selector) {
    for (let presses = 0; presses < 30; presses++) {
      await page.keyboard.press('Tab');
      if (await page.locator(`${selector}:focus`).count()) return;
    }
    throw new Error(`Tab does not reach ${selector}.`);
  }

  test('progress, pace and open branches are live, and typing is not disturbed', async () => {
    const { runtime, page, visit, complaints } = await open();
    const { id } = await runtime.start(Group, { size: 2, nested: 2 });
    await until(runtime, id, ({ progress }) => progress.total === 6);
    await visit(`?id=${id}`);
    await page.getByLabel(`Children of ${id}.0`).click();
    await page.getByLabel('Signal name').fill('half');
    await runtime.signal(`${id}.0.0`, 'go');
    await page.getByText('1 of 6 commands').waitFor();
    await page.locator('.tree .tree .badge.complete').waitFor();
    await page.getByText(/\d+ per (second|minute) · about .+ left/).waitFor();
    expect(await page.locator(':focus').inputValue()).toBe('half');

    for (const leaf of ['0.1', '1.0', '1.1']) await runtime.signal(`${id}.${leaf}`, 'go');
    await page.locator('h1 .complete').waitFor();
    expect(await page.locator('main form, main[data-source]').count()).toBe(0);
    expect(complaints).toEqual([]);
  });

  test('a page says when it can no longer follow, and recovers', async () => {
    let isPermitted = true;
    const { runtime, page, visit } = await open({}, () => isPermitted);
    await visit(`?id=${(await runtime.start(Approval)).id}`);
    isPermitted = false;
    expect(await page.locator('#stale:not(:empty)').textContent()).toContain('403');
    isPermitted = true;
    await page.locator('#stale:empty').waitFor({ state: 'attached' });
  });

  test('with no script, it filters, pages and signals', async () => {
    const { runtime, page, visit } = await open({ javaScriptEnabled: false });
    await visit();
    expect(await page.textContent('.empty')).toContain('No commands yet');
    const { id } = await runtime.start(Group, { size: 30 });
    await until(runtime, id, ({ progress }) => progress.total === 30);
    await page.getByLabel('Name').fill('approval');
    await page.getByRole('button', { name: 'Filter' }).click();
    await page.getByText('Look among children too').click();
    await page.getByText('Next page').click();
    await page.getByText('First page').waitFor();
    expect(await page.locator('tbody .name').allTextContents()).toEqual(Array(5).fill('approval'));

    await page.locator('tbody .name').last().click();
    await page.getByLabel('Signal name').fill('go');
    await page.getByLabel('Payload').fill('{"by": 7');
    await page.getByText('Send signal').click();
    expect(await page.getByRole('alert').textContent()).toContain('not JSON');
    await page.getByLabel('Payload').fill(`${await page.getByLabel('Payload').inputValue()}}`);
    await page.getByText('Send signal').click();
    expect(await runtime.wait(`${id}.0`)).toMatchObject({ result: { by: 7 } });
  });

  test('the keyboard alone opens, cancels and retries', async () => {
    const { runtime, page, visit } = await open();
    const { id } = await runtime.start(Approval);
    await visit();
    await tabTo(page, 'tbody .name');
    await page.keyboard.press('Enter');
    await page.waitForURL(/id=/);
    await tabTo(page, '.confirm summary');
    await page.keyboard.press('Enter');
    await page.keyboard.press('Escape');
    expect(await page.isVisible('.danger')).toBe(false);
    for (const key of ['Enter', 'Tab', 'Enter']) await page.keyboard.press(key);
    await page.getByText('The command was cancelled.').waitFor();
    expect(await runtime.get(id)).toMatchObject({ state: 'cancelled' });

    const broken = await runtime.wait((await runtime.start(Broken)).id);
    await visit(`?id=${broken.id}`);
    await tabTo(page, '#retry-form button');
    await page.keyboard.press('Enter');
    await page.getByText('Retried from').waitFor();
  });

  test('stored text stays text, and fits a phone', async () => {
    const { runtime, page, visit, complaints } = await open({ viewport: { width: 360, height: 700 } });
    const kept = await runtime.start(Keeper, { values: { [HOSTILE]: HOSTILE.repeat(20) } });
    await runtime.signal(kept.id, HOSTILE);
    await until(runtime, kept.id, ({ state }) => state === HOSTILE);
    const broken = await runtime.wait((await runtime.start(Broken)).id);
    const filter = new URLSearchParams({ name: HOSTILE, state: HOSTILE });
    for (const query of [
      '',
      `?${filter}`,
      `?id=${kept.id}`,
      `?id=${broken.id}`,
      `?id=${encodeURIComponent(HOSTILE)}`,
    ]) {
      await visit(query);
      expect(await page.textContent('main')).toContain(HOSTILE);
      expect(await page.locator('img, main script').count()).toBe(0);
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    }
    expect(complaints).toEqual([]);
  });

  test("a signal from a saga's diagram lets it go on", async () => {
    const { runtime, worker, page, visit, complaints } = await open();
    const id = await waiting(runtime);
    await worker.stop();
    await visit(`?id=${id}`);
    const [left, right] = await Promise.all([0, 1].map((n) => page.locator(`#step-1-${n}`).boundingBox()));
    expect([right.y, right.x > left.x + left.width]).toEqual([left.y, true]);

    const step = page.locator('#step-3');
    await step.getByLabel('Payload of approval').fill('{"by": 7}');
    await step.getByRole('button').click();
    expect(await page.getByRole('alert').textContent()).toContain('payload.by');
    expect(await step.getByLabel('Payload').inputValue()).toBe('{"by": 7}');
    await step.getByLabel('Payload').fill('{"by": "Ann"}');
    await step.getByRole('button').click();
    await page.getByText('The signal was sent.').waitFor();

    runtime.work();
    await page.locator('h1 .complete').waitFor();
    expect(await page.locator('#step-3 .state, #step-4 .state').allTextContents()).toEqual(
      Array(3).fill('done'),
    );
    expect(await page.locator('main form').count()).toBe(0);
    await page.locator('#steps').getByRole('link', { name: 'ship' }).click();
    await page.waitForURL((url) => url.searchParams.get('id') === `${id}.0`);
    expect(complaints).toEqual([]);
  });

  test('the diagram keeps what is typed, keeps text as text, and fits a phone', async () => {
    const { runtime, page, visit, complaints } = await open({ viewport: { width: 360, height: 700 } });
    const id = await waiting(runtime, Pair, {});
    await visit(`?id=${id}`);
    await page.locator('#step-0-1 textarea').fill('[1]');
    await runtime.signal(id, 'first');
    await page.locator('#step-0-0[data-state=done]').waitFor();
    expect(await page.locator(':focus').inputValue()).toBe('[1]');
    expect(await page.textContent('#step-0-1 b')).toBe(HOSTILE);
    expect(await page.locator('img, main script').count()).toBe(0);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    await page.locator('#step-0-1 button').click();
    expect(await runtime.wait(id)).toMatchObject({ state: 'complete' });
    expect(complaints).toEqual([]);
  });

  test('a forced cancel asks anew, also where the question of a plain one was open', async () => {
    const { runtime, worker, page, visit } = await open();
    const id = await waiting(runtime, Order, { lines: [], refund: 'hangs' });
    await visit(`?id=${id}`);
    await page.getByText('Cancel…').click();
    await runtime.cancel(id);
    await page.getByText('Force cancel…').waitFor();
    expect(await page.isVisible('.danger')).toBe(false);
    await page.getByText('Force cancel…').click();
    await page.getByText('Yes, end it now').click();
    await page.locator('h1 .cancelled').waitFor();
    await worker.stop({ timeout: 0 });
  });

  test('the overview warns as it refreshes, and keeps a filter that is being chosen', async () => {
    const advance = stopClock();
    const { runtime, worker, page, visit, complaints } = await open();
    await worker.stop();
    await runtime.start(Approval);
    await visit();
    await page.getByLabel('Name').selectOption('approval');
    await page.getByLabel('Name').focus();
    advance(30_000);
    expect(await page.getByRole('alert').textContent()).toContain('No worker is taking work');
    await runtime.start(Charge, { message: 'Declined' });
    runtime.work();
    await page.getByRole('alert').waitFor({ state: 'detached' });
    await page.getByRole('img', { name: '0 completed and 1 failed in the last hour' }).waitFor();
    expect(await page.locator(':focus').inputValue()).toBe('approval');
    await page.getByRole('button', { name: 'Filter' }).click();
    await page.waitForURL(/name=approval/);
    expect(await page.locator('tbody .name').allTextContents()).toEqual(['approval']);
    expect(complaints).toEqual([]);
  });

  test('on a phone, retry all asks first and then goes through its rounds unaided', async () => {
    const { runtime, worker, page, visit, complaints } = await open({
      viewport: { width: 360, height: 700 },
    });
    await failAll(runtime, Array(2001).fill(HOSTILE));
    await worker.stop();
    await visit('?view=failures');
    await page.getByText('Retry all…').click();
    expect(await page.textContent('.groups')).toContain(HOSTILE);
    expect(await page.locator('img, main script').count()).toBe(0);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    await reaches(runtime, { failed: 2001 });
    await page.getByText('Yes, retry them all').click();
    await page.getByText('Retried 2,001 commands.').waitFor();
    await reaches(runtime, { failed: 0, due: 2001 });
    expect(complaints).toEqual([]);
  });

  test('the policy stops a script that is not its own', async () => {
    const { page, visit, complaints } = await open();
    await visit();
    await page.evaluate(
      `document.body.append(Object.assign(document.createElement('script'), { text: 'ran = 1' }))`,
    );
    expect(await page.evaluate('typeof ran')).toBe('undefined');
    expect(complaints).toHaveLength(1);
  });

  test('it follows the colour scheme', async () => {
    const { page, visit } = await open({ colorScheme: 'dark' });
    const brightness = async () =>
      Number(/\d+/.exec(await page.evaluate('getComputedStyle(document.body).backgroundColor')));
    await visit();
    expect(await brightness()).toBeLessThan(50);
    await page.emulateMedia({ colorScheme: 'light' });
    expect(await brightness()).toBeGreaterThan(200);
  });

  test('a parent of 100,000 children is shown a page at a time', async () => {
    const { runtime, worker, page, visit } = await open();
    const { id } = await runtime.start(Group, { size: 100_000 });
    await until(runtime, id, ({ progress }) => progress.total === 100_000);
    await worker.stop();
    const response = await visit(`?id=${id}`);
    expect((await response.body()).length).toBeLessThan(30_000);
    expect(await page.textContent('#progress')).toContain('0 of 100,000 commands');
    await page.getByText('Next page').click();
    await page.getByText('First page').waitFor();
    const expected = Array.from({ length: 20 }, (_, n) => `.${20 + n}`);
    expect(await page.locator('.node code').allTextContents()).toEqual(expected);
  });
});
