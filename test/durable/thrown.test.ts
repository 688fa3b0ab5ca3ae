import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import { Service } from 'samu';
import { persistence } from 'samu/durable';
import { createTestRuntime } from 'samu/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { running, thrower } from '../support/services.js';

async function finish(fn, logger = { warn: vi.fn(), error: vi.fn() }) {
  let runs = 0;
  const Job = running((job) => ++runs && fn(job), Service.use(persistence, { name: 'job', attempts: 2 }));
  const runtime = createTestRuntime({ services: [Job], logger });
  const { id, error } = await runtime.wait((await runtime.start(Job)).id);
  return { error, runs, history: await runtime.history(id), logger };
}

const withFields = (fields) => Object.assign(new Error('Bad gateway.'), fields);
const explosive = { get: thrower(new Error('getter')), enumerable: true };

test.each([
  ['an error of another realm', () => runInNewContext('new TypeError("Bad gateway.")')],
  ['an error whose field throws', () => Object.defineProperty(withFields(), 'field', explosive)],
  ['an error whose stack throws', () => Object.defineProperty(withFields(), 'stack', explosive)],
  ['an error whose name is a symbol', () => withFields({ name: Symbol('odd') })],
  ['an error that cannot be listed', () => new Proxy(withFields(), { ownKeys: thrower('trap') })],
  [
    'an error with a huge field',
    () => withFields({ rows: Array.from({ length: 3e4 }, (_, n) => `${n}`.repeat(100)) }),
  ],
  ['an object with a method', () => ({ message: 'Bad gateway.', retry() {} })],
  [
    'an instance that is no Error',
    () =>
      new (class Problem {
        message = 'Bad gateway.';
      })(),
  ],
  ['a DOMException', () => new DOMException('Bad gateway.', 'NetworkError')],
])('%s costs one attempt each time, and keeps its message', async (_what, make) => {
  const { error, runs, history } = await finish(thrower(make()));
  expect([runs, error.message]).toEqual([2, expect.stringContaining('Bad gateway.')]);
  expect(history.filter(({ detail }) => detail?.includes('Bad gateway.'))).toHaveLength(2);
});

test('so does a revoked proxy, which has none', async () => {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  expect(await finish(thrower(proxy))).toMatchObject({ runs: 2, error: '[Unreadable]' });
});

test.each([
  ['throws', thrower(new Error('full'))],
  ['rejects', () => Promise.reject(new Error('full'))],
])('a logger that %s changes nothing, and its lines go to the console', async (_how, log) => {
  const spies = ['warn', 'error'].map((level) =>
    vi.spyOn(console, level).mockImplementation(() => undefined),
  );
  onTestFinished(() => spies.forEach((spy) => spy.mockRestore()));
  expect(await finish(thrower(withFields()), { warn: log, error: log })).toMatchObject({
    runs: 2,
    error: { message: 'Bad gateway.' },
  });
  for (const spy of spies) expect(spy.mock.calls).toEqual([[expect.stringContaining('Bad gateway.')]]);
});

const SECRET = 'made-up-credential-0123';
const request = { method: 'POST', data: `client=${SECRET}` };

test.each([
  ["a request's settings", { config: request, response: { status: 502, config: request } }],
  ['headers', { response: { headers: { 'x-custom': SECRET } } }],
  ['a raw request', { socket: { _header: `GET / HTTP/1.1\r\nX-Key: ${SECRET}` } }],
  ['a Request', { sent: new Request('http://a.test', { headers: { cookie: SECRET } }) }],
  [
    "a client's own fields",
    {
      client: new (class Client {
        key = SECRET;
      })(),
    },
  ],
  ['a field that is named so', { details: [{ api_key: SECRET }, new Map([['Authorization', SECRET]])] }],
  ['a cause', { cause: new AggregateError([withFields({ accessToken: SECRET })]) }],
  ['a URL', { url: new URL(`http://ann:${SECRET}@a.test/?access_token=${SECRET}`) }],
  ['the message', { message: `GET http://ann:${SECRET}@a.test/?key=${SECRET} with Bearer ${SECRET} failed` }],
])('a credential in %s is neither stored nor logged', async (_where, fields) => {
  for (const run of [
    thrower(withFields({ ...fields, code: 7 })),
    (job) => job.fail(withFields({ ...fields, code: 7 })),
  ]) {
    const { error, history, logger } = await finish(run);
    const everything = [error, history, logger.warn.mock.calls, logger.error.mock.calls];
    expect(inspect(everything, { depth: null })).not.toContain(SECRET);
    expect(error.code).toBe(7);
  }
});

test('an error with nothing to hide reaches the logger itself, and is stored whole', async () => {
  const fields = {
    ids: [...Array(25_000).keys()],
    json: '{"a":"http://a.test","b":"ann@a.test"}',
    csv: 'http://a.test,ann@a.test',
    options: ['a'],
    response: { status: 502, body: { why: new Date(1) } },
  };
  const thrown = withFields(fields);
  const { error, logger } = await finish(thrower(thrown));
  expect(logger.error.mock.calls[0][0].err).toBe(thrown);
  expect({ ...error }).toEqual(fields);
});

test('nor is one of an error that is a part of the reason for a failure', async () => {
  const cause = withFields({ config: { ...request, adapter() {} } });
  const { error } = await finish((job) =>
    job.fail({ why: 'down', causes: [cause], by: { id: new Map([[1, [new Set([cause])]]]) } }),
  );
  expect(inspect(error, { depth: null })).not.toContain(SECRET);
  expect(error).toMatchObject({ why: 'down', causes: [{ message: 'Bad gateway.', config: '[hidden]' }] });
});

test('a failure that unwrap throws keeps its status and reason', async () => {
  const Charge = running((charge) => charge.fail({ why: 'expired' }, { status: 'declined' }));
  expect((await finish(() => Charge.unwrap())).error).toMatchObject({
    name: 'ServiceFailedError',
    outcome: { status: 'declined', result: { why: 'expired' } },
  });
});
