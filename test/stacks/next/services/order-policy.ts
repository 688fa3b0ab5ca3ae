import { attr, Service } from 'samu';
import { policies } from 'samu/plugins';

export class OrderPolicy extends Service.use(policies)
  .attributes({ isShipped: attr<boolean>() })
  .denyWith('shipped', { cancel: ({ isShipped }) => !isShipped }) {}
