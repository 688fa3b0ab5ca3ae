import { conformance } from 'samu/testing';
import { test } from 'vitest';

/** Most cases mostly wait, so they run side by side. */
export function conforms(createBackend) {
  for (const { name, run } of conformance(createBackend)) {
    test.concurrent(name, ({ expect }) => expect(run()).resolves.toBeUndefined());
  }
}
