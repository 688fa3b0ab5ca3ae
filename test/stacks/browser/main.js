// Shows, as JSON, what Samu does in a page. The namespaces are read whole, so that no bundler drops a part.
import * as core from 'samu';
import * as plugins from 'samu/plugins';

const { Service } = core;
const { afterCommit, context, currentContext, pipelines, policies, sentry, transaction, withContext } =
  plugins;

class ApplicationService extends Service.use(context).use(pipelines) {}

class PostPolicy extends ApplicationService.use(policies)
  .attributes('post', 'userId')
  .denyWith('unauthorized', { edit: ({ post, userId }) => post.authorId === userId })
  .denyWith('published', { delete: ({ post }) => post.isDraft }) {}

class EditPost extends ApplicationService.use(sentry, { policy: PostPolicy, action: 'edit' }).attributes(
  'post',
  'userId',
) {
  run() {
    return 'edited';
  }
}

const log = [];

class Reserve extends ApplicationService {
  async run() {
    log.push('reserved');
    return { total: 30 };
  }
  async rollback() {
    log.push('released');
  }
}

class Charge extends ApplicationService.attributes('total') {
  run() {
    return this.fail(this.total, { status: 'declined' });
  }
}

class WhoAmI extends ApplicationService {
  run() {
    return this.context;
  }
}

class Save extends ApplicationService.use(transaction({ begin: (work) => work({}) })) {
  run() {
    log.push('saved');
  }
}

async function errorOf(work) {
  try {
    await work();
  } catch (error) {
    return error;
  }
}

const post = { authorId: 1, isDraft: false };
const policy = new PostPolicy({ post, userId: 1 });
const checkout = await ApplicationService.pipe(Reserve, Charge).call();
await afterCommit(() => log.push('told'));
const refusals = [() => WhoAmI.call(), () => withContext({}, () => 1), currentContext, () => Save.call()];

const output = document.createElement('output');
output.textContent = JSON.stringify({
  exports: [core, plugins].map((each) => Object.keys(each).sort()),
  policy: [
    policy.can('edit'),
    policy.whyCant('delete'),
    (await errorOf(() => policy.guard('delete'))).reason,
  ],
  sentry: [1, 2].map((userId) => EditPost.callSync({ post, userId }).result),
  pipeline: [checkout.status, checkout.result],
  refusals: (await Promise.all(refusals.map(errorOf))).map((error) => `${error?.code}: ${error?.message}`),
  log,
});
document.documentElement.append(output);
