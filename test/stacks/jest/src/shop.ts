import { attr, Service } from 'samu';
import { policies, status } from 'samu/plugins';

export class Charge extends Service.use(status, { success: ['ok'], failure: ['declined'] }).attributes({
  cents: attr<number>(),
}) {
  run() {
    return this.cents > 10_000 ? this.declined('over the limit') : this.ok({ receipt: 'r1' });
  }
}

export class OrderPolicy extends Service.use(policies)
  .attributes({ isShipped: attr<boolean>() })
  .denyWith('shipped', { cancel: ({ isShipped }) => !isShipped }) {}
