async function add({ a, b }) {
  return a + b;
}

export const subject = add;
export { callFunctions as loop } from '../loops.js';
