import { ResultAsync } from 'neverthrow';

async function add({ a, b }) {
  return a + b;
}

export const subject = (input) => ResultAsync.fromSafePromise(add(input));

export async function loop(subjects, count) {
  let total = 0;
  for (let i = 0; i < count; i++) total += (await subjects[i % subjects.length]({ a: i, b: 1 })).value;
  return total;
}
