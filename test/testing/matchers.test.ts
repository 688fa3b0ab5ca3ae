import { Service } from 'samu';
import { failureCause, policies } from 'samu/plugins';
import { matchers } from 'samu/testing';
import { expect, test } from 'vitest';
import { misuse } from '../support/misuse.js';
import { running } from '../support/services.js';

expect.extend(matchers);

const good = running(() => ({ ids: new Set([1]) })).callSync();
const bad = running((job) => job.fail(7, { status: 'notFound' }), Service.use(failureCause)).callSync();
class PostPolicy extends Service.use(policies).denyWith('tooOld', {
  read: () => true,
  edit: () => false,
  share: async () => true,
}) {}
const policy = new PostPolicy();

test('what holds passes', async () => {
  expect(good).toSucceedWith();
  expect(good).toSucceedWith({ ids: new Set([1]) });
  expect(good).toSucceedWith({ ids: expect.any(Set) });
  expect(good).not.toSucceedWith({ ids: new Set([2]) });
  expect(good).not.toSucceedWith(undefined);
  expect(bad).toFailWith('notFound');
  expect(bad).toFailWith('notFound', 7);
  expect(policy).toPermit('read');
  expect(policy).toDeny('edit');
  expect(policy).toDeny('edit', 'tooOld');
  await expect(Promise.resolve(bad)).resolves.toFailWith('notFound');
});

test.each([
  [() => expect(bad).toSucceedWith(7), "Expected Job to succeed with 7, but it failed as 'notFound' with 7."],
  [
    () => expect(bad).toFailWith('gone'),
    "Expected Job to fail as 'gone', but it failed as 'notFound' with 7.",
  ],
  [() => expect(bad).toFailWith('notFound', 8), "to fail as 'notFound' with 8, but"],
  [() => expect(good).toFailWith('success'), "but it succeeded as 'success' with"],
  [() => expect(good).not.toSucceedWith(), 'Expected Job not to succeed, but it succeeded'],
  [
    () => expect(policy).toPermit('edit'),
    `Expected PostPolicy to permit 'edit', but it denied it with "tooOld".`,
  ],
  [() => expect(policy).toDeny('read'), "Expected PostPolicy to deny 'read', but it permitted it."],
  [
    () => expect(policy).toDeny('edit', 'locked'),
    `deny 'edit' with "locked", but it denied it with "tooOld".`,
  ],
])('what does not hold says what happened: %#', (assertion, message) => {
  expect(assertion).toThrow(message);
});

test('misuse throws, also after not', () => {
  expect(() => expect(Promise.resolve(good)).not.toSucceedWith()).toThrow(
    misuse('INVALID_ARGUMENT', 'Await'),
  );
  expect(() => expect(policy).not.toSucceedWith()).toThrow(misuse('NOT_EXECUTED', 'PostPolicy'));
  expect(() => expect(bad).not.toFailWith({ id: 7 })).toThrow(misuse('INVALID_ARGUMENT', 'status'));
  expect(() => expect(good).not.toPermit('read')).toThrow(misuse('INVALID_ARGUMENT', 'policies'));
  expect(() => expect(policy).not.toPermit('raed')).toThrow('raed');
  expect(() => expect(policy).not.toPermit('share')).toThrow('whyCantAsync');
});
