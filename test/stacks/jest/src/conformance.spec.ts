import { memory } from 'samu/durable';
import { conformance } from 'samu/testing';

for (const { name, run } of conformance(() => memory())) {
  test.concurrent(name, () => expect(run()).resolves.toBeUndefined(), 120_000);
}
