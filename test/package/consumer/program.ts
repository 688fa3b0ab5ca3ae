// Uses no peer, and prints what it finds.
import { attr, definePlugin, Service, UsageError } from 'samu';
import { pipeline, policies, sentry } from 'samu/plugins';
import 'samu/register';

const double = definePlugin({
  name: 'double',
  after: (service) => service.mapResult((value) => Number(value) * 2),
});

class Positive extends Service.use(policies)
  .attributes({ a: attr<number>() })
  .denyWith('negative', { execute: ({ a }) => a >= 0 }) {}

class Add extends Service.use('status', { success: ['ok'] })
  .use('strict')
  .use(sentry, { policy: Positive })
  .attributes({ a: attr<number>(), b: attr<number>().default(1) }) {
  async run() {
    return this.ok(this.a + this.b);
  }
}

async function main() {
  const misuse = await Add.call({} as never).catch(
    (error: unknown) => error instanceof UsageError && error.code,
  );
  console.log(
    JSON.stringify([
      await pipeline(Add).use(double).unwrap({ a: 2 }),
      (await Add.call({ a: -1 })).status,
      misuse,
    ]),
  );
}

void main();
