import { attr, policies, Service } from '../samu.js';

const isAuthor = ({ post, user }) => post.authorId === user.id;

class PostPolicy extends Service.use(policies)
  .attributes({ post: attr(), user: attr() })
  .denyWith('unauthorized', { publish: isAuthor, delete: isAuthor })
  .denyWith('tooOld', { delete: ({ post }) => post.age < 1 }) {}

export const subject = (post, user) => new PostPolicy({ post, user }).can('delete');
export { checkPosts as loop, half as expected } from '../loops.js';
