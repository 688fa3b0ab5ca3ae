import { attr, Service } from 'samu';
import { persistence } from 'samu/durable';
import { context, status } from 'samu/plugins';
import { z } from 'zod';

class ApplicationService extends Service.use(context<{ user: string }>()).use(status, {
  success: ['ok'],
  failure: ['notFound'],
}) {}

export class FindOrder extends ApplicationService.attributes({ id: attr<string>() }) {
  run() {
    return this.id === '1' ? this.ok({ id: this.id, user: this.context?.user }) : this.notFound();
  }
}

export class SendReceipt extends ApplicationService.attributes({ email: z.email() }).use(persistence, {
  name: 'send-receipt',
  context: ['user'],
}) {
  run() {
    return `Sent to ${this.email} for ${this.context?.user}`;
  }
}
