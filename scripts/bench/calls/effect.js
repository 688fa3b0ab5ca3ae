import { Effect } from 'effect';

const add = ({ a, b }) => Effect.promise(async () => a + b);

export const subject = (input) => Effect.runPromise(add(input));
export { callFunctions as loop } from '../loops.js';
