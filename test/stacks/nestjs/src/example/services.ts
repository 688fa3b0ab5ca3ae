import { attr, Service } from 'samu';
import { persistence } from 'samu/durable';
import { inject } from 'samu/nestjs';
import { context, status } from 'samu/plugins';
import { GREETING, Mailer, UsersRepo } from './providers';

export class GreetUser extends Service.use(inject, { users: UsersRepo, greeting: GREETING })
  .use(context<{ user: string }>())
  .use(status, { failure: ['notFound'] })
  .attributes({ id: attr<string>() }) {
  run() {
    const user = this.users.find(this.id);
    return user ? { text: `${this.greeting}, ${user.name}`, from: this.context?.user } : this.notFound();
  }
}

export class SendWelcome extends Service.use(inject, { mailer: Mailer })
  .use(persistence, { name: 'sendWelcome' })
  .attributes({ id: attr<string>() }) {
  run() {
    this.mailer.send(this.id);
  }
}
