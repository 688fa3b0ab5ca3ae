// Checks that need only `samu` and `samu/plugins`. Each gives what it saw, and runtimes.test.js judges that.
import { Service } from 'samu';
import {
  afterCommit,
  context,
  pipeline,
  policies,
  sentry,
  status,
  transaction,
  withContext,
} from 'samu/plugins';

const pause = () => new Promise((resolve) => setTimeout(resolve, 1));

export class Find extends Service.use(status, { success: ['ok'], failure: ['notFound'] }).attributes('id') {
  run() {
    return this.id === 1 ? this.ok({ title: 'Rake' }) : this.notFound();
  }
}

export const checks = {
  services: async () => [await Find.unwrap({ id: 1 }), Find.callSync({ id: 2 }).status],

  context() {
    class WhoAmI extends Service.use(context) {
      async run() {
        await pause();
        return this.context.user;
      }
    }
    return Promise.all(['ann', 'bob', 'cy'].map((user) => withContext({ user }, () => WhoAmI.unwrap())));
  },

  async transaction() {
    const logs = [];
    const atomic = transaction({
      async begin(work) {
        const log = [];
        logs.push(log);
        await work(log).catch((error) => {
          log.push('abort');
          throw error;
        });
        log.push('commit');
      },
    });
    class Save extends Service.attributes('row').use(atomic) {
      async run() {
        await pause();
        const log = atomic.current;
        log.push(this.row);
        afterCommit(() => log.push('told'));
        return this.row === 'good' || this.fail();
      }
    }
    await Promise.all(['good', 'bad'].map((row) => Save.call({ row })));
    return logs;
  },

  policies() {
    class Policy extends Service.use(policies)
      .attributes('role')
      .denyWith('adminsOnly', { purge: ({ role }) => role === 'admin' }) {}
    class Purge extends Service.use(sentry, { policy: Policy, action: 'purge' }).attributes('role') {
      run() {
        return 'purged';
      }
    }
    return ['admin', 'guest'].map((role) => Purge.callSync({ role }).result);
  },

  async pipelines() {
    const log = [];
    class Reserve extends Service {
      async run() {
        await pause();
        return { id: 2 };
      }
      rollback() {
        log.push('released');
      }
    }
    return [(await pipeline(Reserve, Find).call()).status, log];
  },
};
