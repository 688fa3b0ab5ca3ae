import { attr, Service } from 'samu';
import { scopes } from 'samu/plugins';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';

const Policy = Service.use(scopes)
  .attributes({ user: attr(), post: attr(), tenant: z.coerce.number().int(), tag: attr().optional() })
  .scopes({
    read: ({ user, tag }, query) => [...query, user, tag],
    own: ({ tenant }, query) => [...query, tenant],
    forgetful: () => undefined,
    same: (_, query) => query,
  });

test('a scope narrows with the attributes that it reads, and an inherited one narrows first', () => {
  expect(Policy.scope('own', { tenant: '3' }, [])).toEqual([3]);
  expect(
    Policy.scopes({ read: (_, query) => [...query, 'more'] }).scope('read', { user: 1 }, ['all']),
  ).toEqual(['all', 1, undefined, 'more']);
});

test('a query that is a thenable is not started', () => {
  const query = { then: () => expect.unreachable() };
  expect(Policy.scope('same', {}, query)).toBe(query);
});

test('it fails closed', () => {
  expect(() => Policy.scope('toString', {}, [])).toThrow(misuse('UNKNOWN_SCOPE', 'read, own'));
  expect(() => Policy.scope('read', {}, [])).toThrow(misuse('MISSING_ATTRIBUTE', "'user'"));
  expect(() => Policy.scope('own', { tenant: 'x' }, [])).toThrow(
    misuse('MISSING_ATTRIBUTE', "'tenant'", 'number'),
  );
  expect(() => Policy.scope('forgetful', {}, [])).toThrow(misuse('INVALID_DECLARATION', 'return the query'));
});
