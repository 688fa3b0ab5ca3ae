import { definePlugin, Service } from 'samu';
import { status } from 'samu/plugins';
import { inject } from 'samu/tsyringe';
import { Repository } from '../repository.js';

/** A plugin of our own: it tells of any execution that takes long. */
const slowLog = definePlugin({
  name: 'slowLog',
  defaults: { seconds: 10 },
  around(service, next, { seconds }) {
    const began = Date.now();
    // `next()` gives a promise only for an async service, so sync ones stay sync.
    return next()?.finally(() => {
      if (Date.now() - began > seconds * 1000)
        console.error(`${service.constructor.name} took over ${seconds} s.`);
    });
  },
});

export class ApplicationService extends Service.use(status, {
  success: ['ok'],
  failure: ['unusable', 'notFound'],
})
  .use(inject, { repository: Repository })
  .use(slowLog, { seconds: 30 }) {}
