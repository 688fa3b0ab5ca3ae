import { dashboard } from 'samu/dashboard';
import { expect, test } from 'vitest';
import { misuse } from '../support/misuse.js';
import { Approval, Group, openRuntime } from './fixtures.js';
import { waiting } from './sagas.js';
import { Batch, Charge, Mail, openSite, reaches, Sync, unescape } from './site.js';

test('a page says what its command waits for', async () => {
  const { runtime, read, work } = openSite();
  await runtime.pauseQueue('billing');
  const { id: paused } = await runtime.start(Charge, { message: 'a' });
  const { id: timed } = await runtime.start(Mail, {}, { after: new Date('2100-01-01T00:00:00Z') });
  const { id: group } = await runtime.start(Group, { size: 2 });
  const { id: signalled } = await runtime.start(Approval);
  work();
  const saga = await waiting(runtime);
  await reaches(runtime, { waiting: 6, due: 1 });
  for (const [id, text] of [
    [paused, 'A worker of the queue billing, which is paused.'],
    [timed, 'A timer, until 2100-01-01 00:00:00 UTC.'],
    [group, '2 children to end.'],
    [signalled, 'Any signal'],
    [saga, 'The signal approval, until'],
  ])
    expect(await read(`?id=${id}`)).toContain(`Waits for ${text}`);
});

test.each([undefined, false, true])('with showAttributes: %j', async (showAttributes) => {
  const { runtime, send, read, work } = openSite({}, { showAttributes });
  work();
  const running = await runtime.start(Sync, { token: 'hunter2' });
  await reaches(runtime, { running: 1 });
  const { id } = await runtime.start(Sync, { token: 'hunter2' });
  await reaches(runtime, { heldBack: 1 });
  expect(await read(`?id=${running.id}`)).toContain('A worker is running it.');
  expect(await read(`?id=${id}`)).toContain(
    `A place under the limit sync${showAttributes ? ', for the key hunter2' : ''}.`,
  );
  const shows = async (query) => (await (await send(query)).text()).includes('hunter2');
  for (const query of [`?id=${id}`, `?id=${running.id}`, `?id=${id}&view=values`])
    expect(await shows(query)).toBe(showAttributes === true);
  for (const query of ['', '?phase=heldBack']) expect(await shows(query)).toBe(false);
});

test('showAttributes takes only true or false', () => {
  expect(() => dashboard(openRuntime(), { authorize: () => true, showAttributes: 'false' })).toThrow(
    misuse('INVALID_ARGUMENT', 'showAttributes'),
  );
});

test("one parent's children are filtered, page after page", async () => {
  const { runtime, html, send, work } = openSite();
  work();
  const [{ id }] = await Promise.all(
    [25, 2].map(async (size) => runtime.wait((await runtime.start(Batch, { size })).id)),
  );
  const follow = (page, text) => html(unescape(new RegExp(`href="([^"]*)">${text}`).exec(page)[1]));
  const namesOf = (page) => [...page.matchAll(/"node"><a[^>]*>(\w+)/g)].map(([, name]) => name);
  const first = await follow(await html(`?id=${id}`), 'Only failed');
  expect(namesOf(first)).toEqual(Array(20).fill('charge'));
  expect(namesOf(await follow(first, 'Next page'))).toEqual(Array(5).fill('charge'));
  expect(namesOf(await html(`?id=${id}&view=children&name=mail`))).toEqual(['mail']);
  expect(await html(`?id=${id}&view=children&name=mail&state=failed`)).toContain('No children match');
  expect((await send('?id=x&view=children')).status).toBe(404);
});
