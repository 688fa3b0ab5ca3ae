import { Effect } from 'effect';

const first = ({ a, b }) => Effect.promise(async () => ({ c: a + b }));
const second = ({ c }) => Effect.promise(async () => ({ d: c + 1 }));
const third = ({ d }) => Effect.promise(async () => ({ e: d + 1 }));
const fourth = ({ e }) => Effect.promise(async () => ({ f: e - 2 }));
const fifth = ({ f }) => Effect.promise(async () => f);

const flow = (input) =>
  Effect.gen(function* () {
    const one = yield* first(input);
    const two = yield* second(one);
    const three = yield* third(two);
    const four = yield* fourth(three);
    return yield* fifth(four);
  });

export const subject = (input) => Effect.runPromise(flow(input));
export { callFunctions as loop } from '../loops.js';
