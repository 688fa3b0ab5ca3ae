// The loops that several cases share. Each adds up its results, which the timer checks.

export async function callServices(classes, count) {
  let total = 0;
  for (let i = 0; i < count; i++) total += (await classes[i % classes.length].call({ a: i, b: 1 })).result;
  return total;
}

export async function callFunctions(functions, count) {
  let total = 0;
  for (let i = 0; i < count; i++) total += await functions[i % functions.length]({ a: i, b: 1 });
  return total;
}

class Post {
  constructor(authorId) {
    this.authorId = authorId;
    this.age = 0;
  }
}

/** Every other post is the user's own. */
export function checkPosts(checks, count) {
  let permitted = 0;
  for (let i = 0; i < count; i++) if (checks[i % checks.length](new Post(i % 2), { id: 1 })) permitted++;
  return permitted;
}

export const half = (count) => count / 2;
