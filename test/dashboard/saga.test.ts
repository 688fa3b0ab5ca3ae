import { dashboard } from 'samu/dashboard';
import { expect, onTestFinished, test } from 'vitest';
import { HOSTILE, until } from './fixtures.js';
import { openSagas, Pair, Order, Stuck, Tidy, waiting } from './sagas.js';

function open(wrap = (runtime) => runtime, authorize = () => true) {
  const runtime = openSagas();
  const worker = runtime.work();
  onTestFinished(() => worker.stop({ timeout: 0 }));
  const handler = dashboard(wrap(runtime), { authorize });
  const send = (query, init?) => handler(new Request(`http://app.test/${query}`, init));
  const post = (id, fields, headers = { 'sec-fetch-site': 'same-origin' }) =>
    send(`?id=${id}`, { method: 'POST', headers, body: new URLSearchParams(fields) });
  const read = async (id) => mainOf(await send(`?id=${id}`));
  const follow = async (response) => mainOf(await send(response.headers.get('location')));
  return { runtime, worker, post, read, follow };
}

const mainOf = async (response) => /<main.*<\/main>/s.exec(await response.text())[0];
const textOf = (html) =>
  html
    .replace(/<[^>]*>/g, ' ')
    .replace(/\s+/g, ' ')
    .replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
const actionsOf = (html) => [...html.matchAll(/name="action" value="(.*?)"/g)].map(([, action]) => action);
const stepsOf = (html) =>
  [...html.matchAll(/class="caption">(.*?)(?:<span class="meta">.*?)?<span class="state">(.*?)</g)].map(
    ([, title, state]) => `${textOf(title).trim()}: ${state}`,
  );
const withSteps = (steps) => (runtime) =>
  new Proxy(runtime, { get: (target, key) => (key === 'steps' ? steps : target[key].bind(target)) });

test('each step has its state in words, with times, attempts and counts', async () => {
  const { runtime, read } = open();
  const page = await read(await waiting(runtime));
  expect(stepsOf(page)).toEqual([
    'each lines: done',
    'Reserve: done',
    'parallel: done',
    'Charge: done',
    'Pack: done',
    'when: skipped',
    'Pack: skipped',
    'wait for approval: waiting',
    'pipeline Delivery: not begun',
    'child ship: not begun',
  ]);
  expect(textOf(page)).toMatch(
    /3 items.*\d\d:\d\d:\d\d.*took .* 3 attempts in all done 3 done.*times out \d{4}-/,
  );
});

test('an unwound saga shows each problem once, and leads to its child and back', async () => {
  const { runtime, read, post } = open();
  const id = await waiting(runtime, Order, { lines: [1], refund: 'throws' });
  await runtime.signal(id, 'approval', { by: 'nobody' });
  await runtime.wait(id);
  const page = await read(id);
  const [diagram] = /id="steps".*?<\/section>/s.exec(page);
  expect(stepsOf(page)).toEqual(
    expect.arrayContaining(['Reserve: rolled back', 'Charge: rollback failed', 'child ship: failed']),
  );
  expect(textOf(diagram).match(/No courier/g)).toHaveLength(1);
  expect(textOf(diagram)).toContain(HOSTILE);
  expect(page).not.toMatch(/<img|<script|Attempt \d/);
  expect(diagram).toContain(`href="?id=${id}.0"`);
  expect([actionsOf(page), page.includes('Retry rollback')]).toEqual([['retry'], true]);

  const child = await read(`${id}.0`);
  expect([actionsOf(child), child.includes(`href="?id=${id}">its saga`)]).toEqual([[], true]);
  const refused = await post(`${id}.0`, { action: 'retry' });
  expect([refused.status, await mainOf(refused)]).toEqual([409, expect.stringContaining('Retry the saga')]);
});

test.each([
  [{ name: 'other', payload: '[7]' }, "takes no signal 'other'", 'signal-form'],
  [{ name: 'approval', payload: '[7]', step: 'step-3' }, "refuses this 'approval' signal", 'step-3-form'],
])('the signal %j is refused with the reason, and stays in its form', async (fields, reason, formId) => {
  const { runtime, post } = open();
  const response = await post(await waiting(runtime), { action: 'signal', ...fields });
  const page = await mainOf(response);
  expect([response.status, textOf(page)]).toEqual([400, expect.stringContaining(reason)]);
  const filled = page.match(/<form.*?<\/form>/gs).filter((form) => form.includes('[7]'));
  expect(filled).toEqual([expect.stringContaining(`id="${formId}"`)]);
});

test('a cancel only begins the unwinding, and a forced one is then on offer', async () => {
  const { runtime, post, read, follow } = open();
  const id = await waiting(runtime, Order, { lines: [], refund: 'hangs' });
  expect(actionsOf(await read(id))).toEqual(['cancel', 'signal', 'signal']);
  expect(await follow(await post(id, { action: 'cancel' }))).toContain('The cancel was sent.');
  expect(actionsOf(await read(id))).toEqual(['force-cancel']);
  await expect.poll(async () => stepsOf(await read(id))).toContain('Charge: rolling back');
  expect(await follow(await post(id, { action: 'force-cancel' }))).toContain('The command was cancelled.');
  expect(await runtime.get(id)).toMatchObject({ state: 'cancelled' });
});

test('a cleanup can be cut short', async () => {
  const { runtime, post, read } = open();
  const { id } = await runtime.start(Tidy);
  expect(actionsOf(await read(id))).toEqual(['cancel', 'signal']);
  expect((await post(id, { action: 'cancel' })).status).toBe(303);
  await until(runtime, id, ({ state }) => state === 'sweep');
  expect(actionsOf(await read(id))).toEqual(['force-cancel', 'signal']);
});

test('a cancel that waits for a step can be forced, also after a refresh', async () => {
  const { runtime, post, follow } = open();
  const started = new Promise((resolve) => (Stuck.onStart = resolve));
  const { id } = await runtime.start(Stuck);
  await started;
  const page = await follow(await post(id, { action: 'cancel' }));
  expect(actionsOf(page)).toContain('force-cancel');
});

test('a forced cancel has the guards of any change', async () => {
  const foreign = open();
  const readOnly = open(undefined, ({ method }) => method !== 'POST');
  for (const [{ runtime, post }, headers] of [[foreign, { 'sec-fetch-site': 'cross-site' }], [readOnly]]) {
    const id = await waiting(runtime, Pair, {});
    expect((await post(id, { action: 'force-cancel' }, headers)).status).toBe(403);
    expect(await runtime.get(id)).toMatchObject({ state: 'waiting' });
  }
});

test('with a runtime that has no steps(), a saga is shown as any command', async () => {
  const { runtime, read } = open(withSteps(undefined));
  const page = await read(await waiting(runtime));
  expect([stepsOf(page), actionsOf(page)]).toEqual([[], ['cancel', 'signal']]);
});

test('a saga whose steps cannot be read can still be cancelled', async () => {
  const { runtime, read } = open(withSteps(() => Promise.reject(new Error('secret'))));
  const page = await read(await waiting(runtime));
  expect(page).toMatch(/Cancel.*The steps cannot be read/s);
  expect(page).not.toContain('secret');
});
