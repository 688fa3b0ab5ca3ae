import { attr, definePlugin, registerPlugin, Service } from 'samu';
import { context, policies, withContext } from 'samu/plugins';
import { expect, test, vi } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { running, tick } from '../support/services.js';

test('a field with no value does not hide a reader, in any instance', async () => {
  class Find extends Service.use(context).attributes({
    id: z.number().transform(async (id) => id + 1),
    kind: attr(),
    fixed: attr(),
  }) {
    id;
    kind;
    context;
    fixed = 'its own';
    run() {
      this.kind += '!';
      return [this.id, this.kind, this.context, this.fixed];
    }
  }
  for (const id of [1, 2])
    expect(await withContext('c', () => Find.unwrap({ id, kind: 'a' }))).toEqual([
      id + 1,
      'a!',
      'c',
      'its own',
    ]);
});

test('nor does it make a policy permit', () => {
  class Policy extends Service.use(policies)
    .attributes('user', 'author')
    .denyWith('no', { edit: ({ user, author }) => user === author }) {
    user;
    author;
  }
  expect(new Policy({ user: 1, author: 2 }).can('edit')).toBe(false);
});

test('a static method that has lost its class says so', async () => {
  const Job = running(() => 1);
  for (const method of [Job.call, Job.unwrap])
    await expect([{}].map(method)[0]).rejects.toEqual(misuse('INVALID_ARGUMENT', 'lost its class'));
  expect(() => [{}].map(Job.callSync)).toThrow(misuse('INVALID_ARGUMENT', 'lost its class'));
});

test('registerPlugin refuses what is no plugin', () => {
  expect(() => registerPlugin('x', undefined)).toThrow(misuse('INVALID_ARGUMENT', "'x'"));
});

test("a mixin that wraps run is warned of, since a service's run replaces it", () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => undefined);
  const mixin = (Base) =>
    class extends Base {
      run() {
        return super.run();
      }
    };
  const timed = definePlugin({ name: 'timed', mixin });
  running(() => 1).use(timed);
  Service.use(timed);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/'timed'.*around hook/)]]);
  warn.mockRestore();
});

test('a field with no value still hides a method', () => {
  class Quiet extends running(() => 1) {
    toJSON = undefined;
  }
  expect(Quiet.callSync().toJSON).toBeUndefined();
});

test('an after hook that rejects once a timeout has ended the execution changes nothing', async () => {
  const after = () => tick().then(() => Promise.reject(new Error('late')));
  const around = (service, next) =>
    void (next().catch(() => undefined), service.fail(1, { status: 'timeout' }));
  const service = await running(() => 1)
    .use(definePlugin({ name: 'impatient', after, around }))
    .call();
  await tick().then(tick);
  expect(service.status).toBe('timeout');
});
