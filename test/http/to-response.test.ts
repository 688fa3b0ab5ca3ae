import { runInNewContext } from 'node:vm';
import { Service } from 'samu';
import { CommandStateError, createRuntime, persistence, stateMachine } from 'samu/durable';
import { toResponse } from 'samu/http';
import {
  failureCause,
  GuardViolationError,
  pipeline,
  policies,
  rescue,
  sentry,
  wrapErrors,
} from 'samu/plugins';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { running, thrower } from '../support/services.js';
import { frameworks, post } from './servers.js';

const succeeded = (result, status) => running((job) => job.succeed(result, { status })).callSync();
const failed = (result, status, Base) => running((job) => job.fail(result, { status }), Base).callSync();
const Rescuing = Service.use(rescue, { always: true });
const rescued = (thrown, Base = Rescuing) => running(thrower(thrown), Base).callSync();
const Denied = running(
  () => 1,
  Service.use(policies)
    .denyWith('tooOld', { execute: () => false })
    .use(sentry),
);
const Titled = running(
  (job) => job.succeed({ title: job.title }, { status: 'created' }),
  Service.attributes({ title: z.string().min(1, 'is empty') }),
);
const quiet = { logger: { error() {} } };

describe.each(frameworks)('in $name', ({ serve }) => {
  test('a success is JSON, and a failure is a problem', async () => {
    const url = `${await serve(async (request) => toResponse(await Titled.call(await request.json())))}/api/`;
    const [good, bad] = [await post(url, '{"title":"Sweep"}'), await post(url, '{"title":""}')];
    expect([good.status, good.headers.get('content-type'), await good.json()]).toEqual([
      201,
      'application/json',
      { title: 'Sweep' },
    ]);
    expect([bad.status, bad.headers.get('content-type')]).toEqual([422, 'application/problem+json']);
    expect(await bad.json()).toEqual({
      type: 'about:blank',
      title: 'Unprocessable Entity',
      status: 422,
      code: 'invalid',
      issues: [{ path: ['title'], message: 'is empty' }],
    });
  });
});

test.each([
  ['ok', succeeded(1, 'ok'), 200],
  ['noContent', succeeded(1, 'noContent'), 204],
  ['a success named notFound', succeeded(1, 'notFound'), 200],
  ['notFound', failed(1, 'notFound'), 404],
  ['unauthorized', failed(1, 'unauthorized'), 403],
  ['another failure', failed(1, 'constructor'), 400],
  ['a failure whose value is its status', failed('late', 'late'), 400],
  ['a denial', Denied.callSync(), 403],
  ['a denial in a pipeline', pipeline(Denied).callSync(), 403],
  ['a delegated denial', running(() => Denied.callSync()).callSync(), 403],
  ['a guard violation', new GuardViolationError('', 'edit', 'tooOld'), 403],
  [
    'one that was wrapped and rescued',
    rescued(new GuardViolationError('', 'a', 'b'), Rescuing.use(wrapErrors)),
    403,
  ],
  ['a missing command', new CommandStateError('NOT_FOUND', ''), 404],
  ['an ended command', new CommandStateError('ALREADY_ENDED', ''), 409],
  ['a thrown undefined', undefined, 500],
])('%s has its HTTP status', (_, subject, status) => {
  expect(toResponse(subject, quiet).status).toBe(status);
});

test('a start that is refused answers as the failure would', async () => {
  const services = [Titled.use(persistence, { name: 'a' }), Denied.use(persistence, { name: 'b' })];
  const runtime = createRuntime({ services });
  const responses = await Promise.all(services.map((Job) => runtime.start(Job).catch(toResponse)));
  await runtime.close();
  expect(responses.map(({ status }) => status)).toEqual([422, 403]);
});

test("a signal's invalid payload answers as an invalid start does, and an undeclared name as a fault", async () => {
  class Order extends Service.use(persistence, { name: 'order' }).use(stateMachine, {
    states: [],
    signals: { paid: z.object({ cents: z.number('is no number') }) },
  }) {
    start() {}
    signalReceived() {}
  }
  const runtime = createRuntime({ services: [Order] });
  const { id } = await runtime.start(Order);
  const answer = (name, options) => runtime.signal(id, name, {}).catch((error) => toResponse(error, options));
  expect(await (await answer('paid')).json()).toMatchObject({
    status: 422,
    code: 'invalid',
    issues: [{ path: ['cents'], message: 'is no number' }],
  });
  expect((await answer('paid', { statuses: { invalid: 400 } })).status).toBe(400);
  expect((await answer('payed', quiet)).status).toBe(500);
  await runtime.close();
});

test('statuses and headers can be given', () => {
  const options = { statuses: { unauthorized: 401, ok: 202 }, headers: { location: '/1' } };
  const subjects = [succeeded(1, 'ok'), Denied.callSync(), new GuardViolationError('', 'a', 'b')];
  expect(subjects.map((subject) => toResponse(subject, options).status)).toEqual([202, 401, 401]);
  expect(toResponse(subjects[0], options).headers.get('location')).toBe('/1');
  expect(toResponse(subjects[1], { statuses: { tooOld: 410 } }).status).toBe(410);
});

test("a failure's value is sent, also where failureCause has moved it", async () => {
  const response = toResponse(failed({ id: 7 }, 'notFound', Service.use(failureCause)));
  expect(await response.json()).toMatchObject({ code: 'notFound', result: { id: 7 } });
});

const secret = () => Object.assign(new Error('secret'), { query: 'secret' });

test.each([
  ['thrown', secret()],
  ['thrown as a string', 'secret'],
  ['rescued', rescued(secret())],
  ['rescued as a string', rescued('secret')],
  ["a failure's value", failed(secret())],
  ['nested', succeeded({ list: [secret()], map: new Map([[1, secret()]]) })],
  ['with a toJSON', succeeded({ error: Object.assign(secret(), { toJSON: () => 'secret' }) })],
  ['of another realm', succeeded(runInNewContext('Object.assign(new Error(), { query: "secret" })'))],
  ['in a nested service', succeeded({ inner: rescued('secret') })],
  ['in a snapshot', succeeded({ state: 'failed', status: 'error', error: 'secret' })],
  ['a guard violation', new GuardViolationError('secret', 'a', 'b')],
  ["a command's", new CommandStateError('CLOSED', 'secret')],
])('an error that is %s does not reach the client', async (_, subject) => {
  expect(await toResponse(subject, { ...quiet, statuses: { error: 400 } }).text()).not.toContain('secret');
});

test('an unforeseen error is reported, by default to the console, and a failure is not', () => {
  const [error, err] = [vi.spyOn(console, 'error').mockImplementation(() => {}), secret()];
  toResponse(failed());
  toResponse(rescued(err));
  expect(error).toHaveBeenCalledExactlyOnceWith(expect.any(String), err);
  error.mockRestore();
});

test('values that JSON lacks are sent, and a cycle is a reported 500', async () => {
  const values = { big: 2n ** 64n, set: new Set([1]), map: new Map([['a', 1n]]) };
  expect(await toResponse(succeeded(values)).json()).toEqual({
    big: '18446744073709551616',
    set: [1],
    map: [['a', '1']],
  });
  expect(await toResponse(succeeded()).text()).toBe('');
  const logger = { error: vi.fn() };
  expect(toResponse(succeeded(Object.assign(values, { values })), { logger }).status).toBe(500);
  expect(logger.error).toHaveBeenCalledOnce();
});

test('misuse is refused', () => {
  expect(() => toResponse(new Denied())).toThrow(misuse('NOT_EXECUTED', 'Job'));
  expect(() => toResponse(Denied.call())).toThrow(misuse('INVALID_ARGUMENT', 'Await'));
  expect(() => toResponse(failed(), { status: 200 })).toThrow(misuse('UNKNOWN_OPTION', 'statuses'));
  expect(() => toResponse(failed(), { statuses: { ok: 99 } })).toThrow(misuse('INVALID_ARGUMENT', '200'));
});
