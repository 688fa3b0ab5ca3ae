import { assertions, context, executionCache, rescue, Service, status } from './samu.js';

export class ApplicationService extends Service.use(status, { success: ['ok'], failure: ['notFound'] })
  .use(context)
  .use(rescue)
  .use(assertions)
  .use(executionCache) {}
