import { Service } from 'samu';
import { dashboard } from 'samu/dashboard';
import { children, limits, memory, persistence, stateMachine } from 'samu/durable';
import { expect, onTestFinished, vi } from 'vitest';
import { Approval, Broken, Group, Keeper, openRuntime } from './fixtures.js';
import { SAGAS } from './sagas.js';

/** It always throws its message, and notes each run. */
export class Charge extends Service.attributes('message').use(persistence, {
  name: 'charge',
  queue: 'billing',
  attempts: 1,
}) {
  static runs = [];
  run() {
    Charge.runs.push(this.message);
    throw new Error(this.message);
  }
}

/** It fails once its children have. */
export class Batch extends Service.attributes('size')
  .use(stateMachine, { states: ['finish'] })
  .use(children)
  .use(persistence, { name: 'batch', attempts: 1 }) {
  start() {
    this.perform(Mail);
    for (let n = 0; n < this.size; n++) this.perform(Charge, { message: `Card ${n} declined` });
    this.markAs('finish', {}, { after: 'children' });
  }
  childFailed() {}
  finish() {
    throw new Error('Not all were charged');
  }
}

export class Mail extends Service.use(persistence, { name: 'mail' }) {
  run() {}
}

/** It never ends, and so keeps the only place of its key. */
export class Sync extends Service.attributes('token')
  .use(persistence, { name: 'sync' })
  .use(limits, { concurrency: 1, by: ({ token }) => token }) {
  run() {
    return new Promise(() => {});
  }
}

export const SERVICES = [Approval, Batch, Broken, Charge, Group, Keeper, Mail, Sync, ...SAGAS];

export function openSite(runtimeOptions = {}, options = {}) {
  Charge.runs = [];
  const runtime = openRuntime({ services: SERVICES, ...runtimeOptions });
  const handler = dashboard(runtime, { authorize: () => true, ...options });
  const send = (query, init?) => handler(new Request(`http://app.test/${query}`, init));
  const post = (query, fields, headers = { 'sec-fetch-site': 'same-origin' }) =>
    send(query, { method: 'POST', headers, body: new URLSearchParams(fields) });
  const html = async (query) => mainOf(await send(query));
  const read = async (query) => textOf(await html(query));
  const work = (workOptions?) => {
    const worker = runtime.work(workOptions);
    onTestFinished(() => worker.stop({ timeout: 0 }));
    return worker;
  };
  return { runtime, send, post, html, read, work };
}

export const mainOf = async (response) => /<main.*<\/main>/s.exec(await response.text())[0];
export const unescape = (html) => html.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
export const textOf = (html) =>
  unescape(html.replace(/<\/?(a|b|code|time)\b[^>]*>/g, '').replace(/<[^>]*>/g, ' ')).replace(/\s+/g, ' ');

export const reaches = (runtime, counts) =>
  expect.poll(() => runtime.stats(), { timeout: 100_000 }).toMatchObject(counts);

export async function failAll(runtime, messages) {
  const { failed } = await runtime.stats();
  await Promise.all(messages.map((message) => runtime.start(Charge, { message })));
  await reaches(runtime, { failed: failed + messages.length });
}

/** It gives a function that advances the clock. Timers are left alone. */
export function stopClock(at = '2030-01-01T12:00:00Z') {
  vi.useFakeTimers({ toFake: ['Date'], now: new Date(at) });
  onTestFinished(() => void vi.useRealTimers());
  return (milliseconds) => vi.setSystemTime(Date.now() + milliseconds);
}

/** The store in memory, after `change` has had its way with it. */
export function alteredBackend(change) {
  const inner = memory();
  return {
    async connect(environment) {
      const store = await inner.connect(environment);
      change(store);
      return store;
    },
  };
}
