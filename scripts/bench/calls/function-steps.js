const first = async ({ a, b }) => ({ c: a + b });
const second = async ({ c }) => ({ d: c + 1 });
const third = async ({ d }) => ({ e: d + 1 });
const fourth = async ({ e }) => ({ f: e - 2 });
const fifth = async ({ f }) => f;

export const subject = async (input) => fifth(await fourth(await third(await second(await first(input)))));
export { callFunctions as loop } from '../loops.js';
