import { schedule } from 'samu/durable';
import { expect, test } from 'vitest';
import { Approval } from './fixtures.js';
import {
  alteredBackend,
  Batch,
  Charge,
  failAll,
  Mail,
  openSite,
  reaches,
  stopClock,
  Sync,
  unescape,
} from './site.js';

const MINUTE = 60_000;

test('each count leads to a list of just that many commands', async () => {
  const { runtime, html, work } = openSite();
  const worker = work({ queues: ['default', 'billing'] });
  await runtime.start(Batch, { size: 3 });
  await runtime.start(Approval);
  await reaches(runtime, { failed: 4, complete: 1, waiting: 1 });
  await worker.stop();
  for (const message of ['a', 'b']) await runtime.start(Charge, { message });

  const links = [...(await html('')).matchAll(/data-label="[^"]*"><a class="\w+" href="(.*?)">(\d+)</g)];
  expect(links).toHaveLength(10);
  for (const [, to, count] of links)
    expect((await html(unescape(to))).match(/class="name"/g), to).toHaveLength(Number(count));
});

test('it warns of due work that no worker takes, until one does', async () => {
  const advance = stopClock();
  const { runtime, read, work } = openSite();
  await runtime.start(Mail);
  expect(await read('')).not.toContain('No worker');
  advance(90_000);
  expect(await read('')).toMatch(
    /No worker is taking work from the queue “default”. 1 command is due.* 1 min 30 s.*Oldest due 1 min 30 s/,
  );
  work();
  await reaches(runtime, { complete: 1 });
  expect(await read('')).not.toContain('No worker');
});

test('a paused queue and a busy one are not taken for one without a worker', async () => {
  const advance = stopClock();
  const { runtime, read, work } = openSite();
  await runtime.pauseQueue('billing');
  await runtime.start(Charge, { message: 'a' });
  await runtime.start(Sync, { token: 'a' });
  work({ concurrency: 1, lease: 60 * MINUTE, queues: ['default'] });
  await reaches(runtime, { running: 1 });
  await runtime.start(Mail);
  advance(2 * MINUTE);
  const text = await read('');
  expect(text).toMatch(/“billing” is paused.*Workers are behind on the queue “default”/);
  expect(text).not.toContain('No worker is taking');
});

test('the chart tells its numbers in words, for the hour or the day', async () => {
  const advance = stopClock();
  const { runtime, html, read, work } = openSite();
  work();
  await failAll(runtime, ['a', 'b']);
  advance(120 * MINUTE);
  await runtime.wait((await runtime.start(Mail)).id);
  expect(await html('')).toContain('aria-label="1 completed and 0 failed in the last hour"');
  expect(await html('?range=day')).toContain('aria-label="1 completed and 2 failed in the last day"');
  expect(await read('?range=day')).toContain('From Completed Failed 12:00 UTC 0 2 14:00 UTC 1 0');
});

test('a schedule shows its runs, and is overdue without a worker', async () => {
  const advance = stopClock('2030-01-01T01:59:00Z');
  const { runtime, read, work } = openSite({ schedules: [schedule('nightly', '0 2 * * *', Mail, {})] });
  expect(await read('')).toContain('nightly mail 0 2 * * * UTC none yet 2030-01-01 02:00:00 UTC');
  const worker = work();
  await runtime.wait((await runtime.start(Mail)).id);
  await worker.stop();
  advance(5 * MINUTE);
  expect(await read('')).toMatch(/No worker is starting scheduled commands. Overdue: nightly.* overdue/);
  work();
  await expect.poll(() => read('')).toContain('2030-01-01 02:00:00 UTC complete 2030-01-02 02:00:00 UTC');
});

test('the addresses of the list give the list, with every known name and state on offer', async () => {
  const { runtime, html, work } = openSite();
  work();
  await runtime.wait((await runtime.start(Batch, { size: 1 })).id);
  for (const query of ['?name=&state=', '?children=1', '?cursor=9', '?view=commands', '?name=other']) {
    const page = await html(query);
    expect(page).toContain('<h1>Commands</h1>');
    for (const value of ['batch', 'charge', 'mail', 'failed', 'billing', 'heldBack'])
      expect(page).toContain(`<option value="${value}">`);
  }
  expect(await html('?name=other')).toContain('<option value="other" selected>');
});

test('a backend that keeps no counts has every page, without them', async () => {
  const backend = alteredBackend((store) => (store.census = undefined));
  const { runtime, send, read, work } = openSite({ backend });
  work();
  const { id } = await runtime.wait((await runtime.start(Batch, { size: 2 })).id);
  expect(await read('')).toMatch(new RegExp(`keeps no counts.*${id}`));
  expect(await read('?view=failures')).toMatch(/2 charge Error: Card \d declined/);
  for (const query of ['?name=batch', `?id=${id}`, `?id=${id}&view=children&state=failed`])
    expect((await send(query)).status).toBe(200);
  expect((await send('?phase=due')).status).toBe(400);
});

test('each page makes the same calls and reads as many rows, however many are stored', async () => {
  async function costsWith(size) {
    let calls = [];
    const backend = alteredBackend((store) => {
      for (const method of ['read', 'list', 'census', 'inbox']) {
        const original = store[method].bind(store);
        store[method] = async (...args) => {
          const found = await original(...args);
          calls.push(`${method} ${(found.groups ?? found).length}`);
          return found;
        };
      }
    });
    const { runtime, send, work } = openSite({ backend });
    const worker = work();
    const { id } = await runtime.wait((await runtime.start(Batch, { size })).id);
    await worker.stop();
    const [due] = await Promise.all(Array.from({ length: size }, () => runtime.start(Mail)));
    const costs = [];
    for (const query of [
      '',
      '?view=commands',
      '?name=mail&queue=default&phase=due&children=1',
      '?view=failures',
      '?view=failures&name=charge',
      `?id=${due.id}`,
      `?id=${id}`,
      `?id=${id}&view=children&state=failed`,
    ]) {
      calls = [];
      expect((await send(query)).status).toBe(200);
      costs.push(calls.sort());
    }
    return costs;
  }
  expect(await costsWith(3000)).toEqual(await costsWith(1000));
});
