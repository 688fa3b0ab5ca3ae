import { createMongoAbility } from '@casl/ability';

// Raw rules, which skip the cost of AbilityBuilder.
const abilityFor = (user) =>
  createMongoAbility([
    { action: 'publish', subject: 'Post', conditions: { authorId: user.id } },
    { action: 'delete', subject: 'Post', conditions: { authorId: user.id, age: { $lt: 1 } } },
  ]);

export const subject = (post, user) => abilityFor(user).can('delete', post);
export { checkPosts as loop, half as expected } from '../loops.js';
