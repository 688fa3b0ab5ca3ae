import { expect, test } from 'vitest';
import { waiting } from './sagas.js';
import {
  alteredBackend,
  Batch,
  Charge,
  failAll,
  mainOf,
  openSite,
  reaches,
  textOf,
  unescape,
} from './site.js';

const many = (length, text) => Array.from({ length }, (_, n) => `${text} ${n}`);

/** The address and the fields of the first form after `text`. */
function formOf(html, text = '') {
  const [form, to] = /<form[^>]* action="(.*?)".*?<\/form>/s.exec(html.slice(html.indexOf(text)));
  const fields = [...form.matchAll(/name="(.*?)" value="(.*?)"/g)].map(([, key, value]) => [key, value]);
  return [unescape(to), Object.fromEntries(fields)];
}

async function retryAll({ html, post, read }, text, betweenRounds = async () => {}) {
  let response = await post(...formOf(await html('?view=failures'), text));
  while (response.status === 200) {
    await betweenRounds();
    response = await post(...formOf(await mainOf(response)));
  }
  return read(response.headers.get('location'));
}

test.each([
  ['Order 7 is missing', 'Order 1,234.50 is missing', 1],
  ['Balance is -3', 'Balance is 12', 1],
  ['No user 0b9f6c1e-aaaa-4bbb-8ccc-0123456789ab', 'No user deadbeefcafe', 1],
  ['No such customer: cus_NffrFeUf', 'No such customer: cus_9s6XKzkN', 1],
  ['Expired at 2030-01-01T10:00:00.000Z', 'Expired at 2031-02-03T04:05:06.789Z', 1],
  ['Order 7 is missing', 'Order 7 is locked', 2],
  ['No column first_name', 'No column last_name', 2],
])('%j and %j make %i group(s)', async (first, second, count) => {
  const { runtime, read, work } = openSite();
  work();
  await failAll(runtime, [first, second]);
  expect((await read('?view=failures')).match(/Retry all…/g)).toHaveLength(count);
});

test('beyond the sample it says so, and still gives the exact count', async () => {
  const { runtime, read, work } = openSite();
  work();
  await failAll(runtime, many(250, 'Declined'));
  expect(await read('?view=failures')).toMatch(/charge 250 Only the 200 newest.* 200\+ charge/);
});

test('retry all goes in rounds over the whole group, once each, though each fails again', async () => {
  const site = openSite();
  const { runtime, work } = site;
  work();
  const declined = many(2100, 'Declined');
  await failAll(runtime, [...declined.slice(0, 50), ...many(5, 'Timeout'), ...declined.slice(50)]);
  Charge.runs = [];
  let pauses = 0;
  const allFailed = () => reaches(runtime, { failed: 2105 });
  const text = await retryAll(site, 'Declined', () => (pauses++, allFailed()));
  await allFailed();
  expect(text).toContain('Retried 2,100 commands.');
  expect(pauses).toBeGreaterThan(0);
  expect(Charge.runs.sort()).toEqual(declined.sort());
});

test('it tells how many could not be retried, and why', async () => {
  const site = openSite();
  const { runtime, work } = site;
  const worker = work();
  await runtime.wait((await runtime.start(Batch, { size: 3 })).id);
  await failAll(runtime, ['Card 9 declined']);
  const saga = await waiting(runtime);
  await runtime.signal(saga, 'approval', { by: 'nobody' });
  await runtime.wait(saga);
  await worker.stop();
  expect(await retryAll(site, 'declined')).toContain(
    'Retried 1 command. 3 could not be retried: an ancestor has failed',
  );
  expect(await retryAll(site, '>ship</a>')).toContain(
    'Retried 0 commands. 1 could not be retried: a step is retried with its saga',
  );
});

test('a damaged command does not stop the others', async () => {
  const damaged = new Set();
  const backend = alteredBackend((store) => {
    const read = store.read.bind(store);
    store.read = async (ids) =>
      (await read(ids)).map((row) => (damaged.has(row?.id) ? { ...row, body: '{' } : row));
  });
  const site = openSite({ backend });
  site.work();
  await failAll(site.runtime, many(3, 'Declined'));
  damaged.add((await site.runtime.list()).items[0].id);
  expect(await retryAll(site, 'Declined')).toMatch(/Retried 2 commands. 1 could not .* damaged/);
});

test('retry all has the guards of any change', async () => {
  let isReadOnly = false;
  const authorize = ({ method }) => !isReadOnly || method !== 'POST';
  const { runtime, html, send, post, work } = openSite({}, { authorize });
  const worker = work();
  await failAll(runtime, ['Declined']);
  await worker.stop();
  const [to, fields] = formOf(await html('?view=failures'));
  expect((await post(to, fields, { 'sec-fetch-site': 'cross-site' })).status).toBe(403);
  expect((await post(to, { action: 'retry-all' })).status).toBe(400);
  expect((await post('?view=failures', fields)).status).toBe(400);
  expect((await post(to, { ...fields, cursor: 'x' })).status).toBe(400);
  expect(await html(`${to}&${new URLSearchParams({ ...fields, cursor: '9' })}`)).not.toContain('next-round');
  isReadOnly = true;
  expect((await post(to, fields)).status).toBe(403);
  expect(textOf(await mainOf(await send(to)))).toContain('Declined');
  expect(await runtime.stats()).toMatchObject({ failed: 1, due: 0 });
});
