import express from 'express';
import { Service } from 'samu';
import { requestScope, toResponse } from 'samu/http';
import { context, currentContext } from 'samu/plugins';
import { inject } from 'samu/tsyringe';
import { container } from 'tsyringe';
import { describe, expect, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { running, tick } from '../support/services.js';
import { deferred, frameworks, listen, post } from './servers.js';

const Whoami = running((job) => [job.context.user, job.db], Service.use(context).use(inject, { db: 'db' }));

describe.each(frameworks)('in $name', ({ serve, header }) => {
  test('concurrent requests keep their context and container through the parsing of a body', async () => {
    const scope = requestScope({
      context: (request) => tick().then(() => ({ user: header(request, 'x-user') })),
      container: () =>
        container.createChildContainer().register('db', { useValue: `db ${currentContext().user}` }),
    });
    const origin = await serve(async (request) => {
      await request.json();
      return toResponse(await Whoami.call());
    }, scope);
    const users = Array.from({ length: 30 }, (_, index) => `user ${index}`);
    const body = JSON.stringify({ padding: 'x'.repeat(90_000) });
    const ask = async (user) => (await post(`${origin}/api/`, body, undefined, { 'x-user': user })).json();
    expect(await Promise.all(users.map(ask))).toEqual(users.map((user) => [user, `db ${user}`]));
  });
});

test('nested scopes outlast a parser that goes on from an event of a late body', async () => {
  const listening = deferred();
  const app = express()
    .use(requestScope({ context: () => ({ a: 1 }) }).middleware)
    .use(requestScope({ context: () => ({ b: 2 }) }).middleware)
    .use((req, _res, next) => listening.resolve(req.resume().on('end', next)))
    .use((_req, res) => res.json(currentContext() ?? null));
  const body = new ReadableStream({
    start: (controller) => controller.enqueue(new Uint8Array(1)),
    pull: (controller) => listening.promise.then(() => controller.close()),
  });
  expect(await (await post(await listen(app), body)).json()).toEqual({ a: 1, b: 2 });
});

test.each([new Error('no session'), undefined, 'route'])(
  'a rejection with %s stops the request',
  async (why) => {
    const next = deferred();
    requestScope({ context: () => Promise.reject(why) }).middleware({}, {}, next.resolve);
    expect(await next.promise).toBeInstanceOf(Error);
  },
);

test('bad options are refused', async () => {
  expect(() => requestScope({ context: {} })).toThrow(misuse('INVALID_ARGUMENT', 'context'));
  expect(() => requestScope({ contexts: vi.fn() })).toThrow(misuse('UNKNOWN_OPTION', 'contexts'));
  await expect(requestScope({ container: vi.fn() }).run({}, vi.fn())).rejects.toEqual(
    misuse('INVALID_ARGUMENT', 'container'),
  );
});
