import { memory } from 'samu/durable';
import { describe } from 'vitest';
import { conforms } from '../support/conforms.js';

const without = (object, ...keys) =>
  object && Object.fromEntries(Object.entries(object).filter(([key]) => !keys.includes(key)));

/** A backend that knows nothing of level 2. */
function levelOne() {
  const backend = memory();
  const strip = (change) => ({
    ...change,
    expect: change.expect.map((each) => without(each, 'orStateOutside')),
    put: change.put?.map((row) => without(row, 'queue', 'priority')),
    tally: change.tally?.map((each) => without(each, 'unread')),
  });
  return {
    async connect(environment) {
      const store = await backend.connect(environment);
      return {
        ...without(store, 'level', 'seize', 'inbox'),
        read: async (ids) => (await store.read(ids)).map((row) => without(row, 'unread')),
        write: (changes) => store.write(changes.map(strip)),
        claim: async (limit, lease) =>
          (await store.claim(limit, lease)).map((row) => without(row, 'dueSince')),
        awaitWork: (signal) => store.awaitWork(signal),
        subscribe: (listener) => store.subscribe(() => listener('an argument of its own')),
      };
    },
  };
}

describe('a store without a level', () => conforms(levelOne));
