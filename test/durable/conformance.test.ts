import { memory } from 'samu/durable';
import { sqlite } from 'samu/sqlite';
import { conformance } from 'samu/testing';
import { describe, expect, test } from 'vitest';
import { scratch } from '../support/folders.js';

describe.each([
  ['memory', memory],
  ['sqlite', () => sqlite(scratch('samu.db'))],
])('%s', (_backend, createBackend) => {
  for (const { name, run } of conformance(createBackend))
    test(name, () => expect(run()).resolves.toBeUndefined());
});
