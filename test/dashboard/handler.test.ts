import { dashboard } from 'samu/dashboard';
import { memory } from 'samu/durable';
import { expect, test } from 'vitest';
import { misuse } from '../support/misuse.js';
import { Approval, Broken, HOSTILE, Keeper, openRuntime, until } from './fixtures.js';

function open(options?) {
  const runtime = openRuntime(options);
  const handler = dashboard(runtime, { authorize: () => true });
  const send = (query, init?) => handler(new Request(`http://app.test/jobs${query}`, init));
  const post = (id, fields, headers = { 'sec-fetch-site': 'same-origin' }) =>
    send(`?id=${id}`, { method: 'POST', headers, body: new URLSearchParams(fields) });
  const read = async (query) => textOf(await send(query));
  return { runtime, send, post, read };
}

async function textOf(response) {
  const [main] = /<main.*<\/main>/s.exec(await response.text());
  return main.replace(/<[^>]*>/g, '').replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
}

async function store(runtime, data) {
  runtime.work();
  const { id } = await runtime.start(Keeper, { values: data });
  await until(runtime, id, ({ state }) => state === HOSTILE);
  return id;
}

test('mounting needs a runtime and authorize, and takes nothing else', () => {
  const [runtime, authorize] = [openRuntime(), () => true];
  for (const options of [undefined, null, {}, { authorize: true }])
    expect(() => dashboard(runtime, options)).toThrow(misuse('INVALID_ARGUMENT', 'authorize'));
  expect(() => dashboard(undefined, { authorize })).toThrow(misuse('INVALID_ARGUMENT', 'runtime'));
  expect(() => dashboard(runtime, { authorize, base: '/' })).toThrow(misuse('UNKNOWN_OPTION', 'base'));
});

test.each([false, undefined, 1, 'true', {}])('a verdict of %j shows and changes nothing', async (verdict) => {
  const runtime = openRuntime();
  const { id } = await runtime.start(Approval);
  const handler = dashboard(runtime, { authorize: async () => verdict });
  const change = { method: 'POST', headers: { 'sec-fetch-site': 'same-origin' }, body: 'action=cancel' };
  for (const init of [{}, change]) {
    const response = await handler(new Request(`http://app.test/?id=${id}`, init));
    expect(response.status).toBe(403);
    expect(await response.text()).not.toContain('approval');
  }
  expect(await runtime.get(id)).toMatchObject({ state: 'start' });
});

test('what authorize or the backend throws is left to the server', async () => {
  const error = new Error('secret');
  const fail = () => Promise.reject(error);
  const guarded = dashboard(openRuntime(), { authorize: fail });
  await expect(guarded(new Request('http://app.test/'))).rejects.toBe(error);
  await expect(open({ backend: { connect: fail } }).send('')).rejects.toBe(error);
});

test.each([
  [{ 'sec-fetch-site': 'same-origin', origin: 'https://public.test' }, 303],
  [{ origin: 'http://app.test' }, 303],
  [{ origin: 'https://public.test', host: 'public.test:443' }, 303],
  [{ 'sec-fetch-site': 'same-site', origin: 'http://app.test' }, 403],
  [{ 'sec-fetch-site': 'cross-site' }, 403],
  [{ origin: 'http://app.test:81' }, 403],
  [{ origin: 'http://other.test', 'x-forwarded-host': 'other.test' }, 403],
  [{ origin: 'null' }, 403],
  [{}, 403],
])('a change with %j gets %i', async (headers, status) => {
  const { runtime, post } = open();
  const { id } = await runtime.start(Approval);
  expect((await post(id, { action: 'cancel' }, headers)).status).toBe(status);
  expect(await runtime.get(id)).toMatchObject({ state: status === 303 ? 'cancelled' : 'start' });
});

test('only POST changes a command', async () => {
  const { runtime, send } = open();
  const { id } = await runtime.start(Approval);
  expect((await send(`?id=${id}&action=cancel`)).status).toBe(200);
  expect((await send(`?id=${id}`, { method: 'HEAD' })).body).toBeNull();
  const put = await send(`?id=${id}`, { method: 'PUT', body: 'action=cancel' });
  expect([put.status, put.headers.get('allow')]).toEqual([405, 'GET, HEAD, POST']);
  expect(await runtime.get(id)).toMatchObject({ state: 'start' });
});

test.each([
  [{ action: 'prune' }, 400, 'retry, cancel or signal'],
  [{ action: 'retry' }, 409, 'Only a failed command'],
  [{ action: 'signal' }, 400, 'needs a name'],
  [{ action: 'signal', name: 'go', payload: '{' }, 400, 'not JSON'],
  [{ action: 'signal', name: 'go', payload: 'x'.repeat(5e6) }, 413, 'too large'],
])('bad form %# is refused with the reason', async (fields, status, reason) => {
  const { runtime, post } = open();
  const response = await post((await runtime.start(Approval)).id, fields);
  expect([response.status, await textOf(response)]).toEqual([status, expect.stringContaining(reason)]);
});

test('a bad address is explained', async () => {
  const { send, post } = open();
  const responses = [
    send('?id=x'),
    send('?id=x&view=branch'),
    post('x', { action: 'retry' }),
    send('?cursor=x'),
  ];
  expect((await Promise.all(responses)).map(({ status }) => status)).toEqual([404, 404, 404, 400]);
});

test('the timeline counts attempts, anew after a retry', async () => {
  const { runtime, post, read } = open();
  runtime.work();
  const { id } = await runtime.start(Broken);
  await runtime.wait(id);
  expect((await post(id, { action: 'cancel' })).status).toBe(409);
  await post(id, { action: 'retry' });
  await runtime.wait(id);
  const steps = (await read(`?id=${id}`)).match(/Attempt \d|Retried/g);
  expect(steps).toEqual(['Attempt 1', 'Attempt 2', 'Retried', 'Attempt 1', 'Attempt 2']);
});

test('every kind of stored value is shown', async () => {
  const { runtime, read } = open();
  const loop = {};
  loop.self = loop;
  const error = new TypeError('outer', { cause: new Error('inner') });
  const values = [new Map([[1n, new Set([undefined])]]), new Date(0), Uint8Array.of(1, 255), 'a\u202eb'];
  const text = await read(`?id=${await store(runtime, { loop, error, values })}`);
  const shown = ['self: [Circular]', 'TypeError: outer', 'cause: Error: inner', '1n => Set(1)', 'undefined'];
  for (const part of [...shown, '1970-01-01T00:00:00.000Z', 'Uint8Array(2 bytes) 01ff', 'a\\u202eb'])
    expect(text).toContain(part);
});

test('a large value is cut short, and whole on a page of its own', async () => {
  const { runtime, read } = open();
  const id = await store(runtime, { text: `${'x'.repeat(1_000_000)}END` });
  const preview = await read(`?id=${id}`);
  expect(preview.length).toBeLessThan(10_000);
  expect(preview).toContain('Show all of it');
  expect((await read(`?id=${id}&view=values`)).includes('xEND')).toBe(true);
});

test('shared references do not unfold without bound', async () => {
  const { runtime, read } = open();
  let pair = [];
  for (let level = 0; level < 60; level++) pair = [pair, pair];
  expect((await read(`?id=${await store(runtime, { pair })}`)).length).toBeLessThan(30_000);
});

test('a damaged command is listed and shown', async () => {
  const inner = memory();
  const connect = async (environment) => {
    const rows = await inner.connect(environment);
    const read = rows.read.bind(rows);
    rows.read = async (ids) => (await read(ids)).map((row) => row && { ...row, body: '{' });
    return rows;
  };
  const { runtime, read } = open({ backend: { connect } });
  const { id } = await runtime.start(Approval);
  expect(await read('')).toContain(id);
  expect(await read(`?id=${id}`)).toMatch(/Cancel.*is damaged/s);
});
