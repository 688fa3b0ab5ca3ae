import { attr, Service } from 'samu';
import { strict } from 'samu/plugins';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { misuse } from '../support/misuse.js';
import { modes } from '../support/services.js';

const Base = Service.attributes({ a: attr() })
  .use(strict)
  .attributes({ b: attr(), c: attr().optional(), d: attr().default(1) });

describe.each(modes)('a $mode service', ({ define, call }) => {
  const Job = define(Base, () => 1);

  test('lists every required attribute that is missing', async () => {
    expect(() => new Job()).toThrow(misuse('MISSING_ATTRIBUTE', "Job lacks 'a', 'b'."));
    await expect(call(Job, { a: 1, b: undefined })).rejects.toEqual(
      misuse('MISSING_ATTRIBUTE', "lacks 'b'."),
    );
    expect(() => new Job({ a: 1, b: 1 }).withAttributes({ a: undefined })).toThrow(
      misuse('MISSING_ATTRIBUTE'),
    );
  });

  test('takes null and other falsy values', async () => {
    expect((await call(Job, { a: null, b: 0 })).result).toBe(1);
  });

  test('leaves a missing value to its schema', async () => {
    expect((await call(Job.attributes({ e: z.string() }), { a: 1, b: 1 })).status).toBe('invalid');
  });
});
