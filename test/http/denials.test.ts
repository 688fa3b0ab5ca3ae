import { definePlugin, Service } from 'samu';
import { createRuntime, persistence } from 'samu/durable';
import { toResponse } from 'samu/http';
import { failureCause, output, pipeline, policies, rescue, sentry } from 'samu/plugins';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { running } from '../support/services.js';

const after = (hook) => definePlugin({ name: 'remake', after: hook });
const mapping = after((service) => service.mapResult((value) => ({ value })));
const refailing = after((service) => service.fail(service.result, { status: service.status }));
const guarded = (reason) =>
  running(
    () => 1,
    Service.use(policies)
      .denyWith(reason, { execute: () => false })
      .use(sentry),
  );
const outOfStock = (service) => service.fail('outOfStock', { status: 'outOfStock' });

function start(Job) {
  const Stored = Job.use(persistence, { name: 'job' });
  const runtime = createRuntime({ services: [Stored] });
  onTestFinished(() => runtime.close());
  return runtime.start(Stored);
}

const ways = Object.entries({
  'a call': (Job) => Job.call(),
  'a caller': (Job) => running(() => Job.call()).call(),
  setResult: (Job) => running(async (caller) => void caller.setResult(await Job.call())).call(),
  'a pipeline': (Job) => pipeline(pipeline(Job)).call(),
  unwrap: (Job) => Job.unwrap(),
  'a rescued unwrap': (Job) => running(() => Job.unwrap(), Service.use(rescue, { always: true })).call(),
  'failureCause and output': (Job) => Job.use(failureCause).use(output, { schema: z.number() }).call(),
  'a plugin that maps it': (Job) => Job.use(mapping).call(),
  'a plugin that sets it again': (Job) => Job.use(refailing).call(),
  "a caller's plugin": (Job) => running(() => Job.call(), Service.use(mapping)).call(),
});

const answer = async (pending, options) => toResponse(await pending.catch((error) => error), options);

describe.each([
  ['a string', 'tooOld', 'tooOld'],
  ["the string 'error'", 'error', 'error'],
  ['an Error', new Error('secret'), 'unauthorized'],
  ['a class', RangeError, 'unauthorized'],
])('a denial for %s', (_, reason, code) => {
  test.each([...ways, ['runtime.start', start]])('stays one through %s', async (_, pass) => {
    const response = await answer(pass(guarded(reason)), { statuses: { unauthorized: 401 } });
    expect(await response.json()).toEqual({ type: 'about:blank', title: 'Unauthorized', status: 401, code });
  });
});

describe.each([
  ['run', running(outOfStock)],
  ['a before hook', running(() => 1, Service.use(definePlugin({ name: 'stock', before: outOfStock })))],
  [
    'a service that its sentry let pass',
    running(
      outOfStock,
      Service.use(policies)
        .denyWith('no', { execute: () => true })
        .use(sentry),
    ),
  ],
])('a failure of %s whose value is its status', (_, Job) => {
  test.each(ways)('is no denial through %s', async (_, pass) => {
    expect(await (await answer(pass(Job))).json()).toMatchObject({ status: 400, result: expect.anything() });
  });
});

test('a failure of another status that replaces a denial is none', async () => {
  expect((await answer(guarded('tooOld').use(after(outOfStock)).call())).status).toBe(400);
});

test('another copy of the package knows a denial', async () => {
  vi.resetModules();
  const copy = await import('samu/http');
  expect(copy.toResponse).not.toBe(toResponse);
  expect(copy.toResponse(await guarded('tooOld').call()).status).toBe(403);
});
