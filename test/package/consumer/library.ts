// Everything here is exported, so the compiler has to write a declaration for it.
import { attr, definePlugin, Service } from 'samu';
import {
  children,
  createRuntime,
  limits,
  persistence,
  saga,
  schedule,
  stateMachine,
  waitFor,
} from 'samu/durable';
import * as plugins from 'samu/plugins';
import { inject } from 'samu/tsyringe';
import { z } from 'zod';

export const labels = definePlugin({
  name: 'labels',
  defaults: { prefix: '#' },
  executeOptions: { quiet: false },
  requires: [plugins.context<{ user: string }>()],
  mixin: (Base, optionsOf) =>
    class extends Base {
      static describe() {
        return 'labels';
      }
      label(text: string) {
        return optionsOf(this).prefix + text;
      }
    },
});

export const plain = definePlugin({
  name: 'plain',
  mixin: (Base) =>
    class extends Base {
      readonly flag = true;
    },
});

export class Mailer {
  readonly sent: string[] = [];
}

export class ApplicationService extends Service.use(labels, { prefix: '!' })
  .use(plain)
  .use(plugins.status, { success: ['ok'], failure: ['notFound'] })
  .use(plugins.rescue)
  .use(plugins.assertions)
  .use(plugins.validation)
  .use(plugins.executionCache)
  .use(plugins.persistedResult)
  .use(plugins.resultYielding)
  .use(plugins.failureCause)
  .use(plugins.strict)
  .use(plugins.rollback)
  .use(plugins.wrapErrors)
  .use(inject, { mailer: Mailer }) {
  private readonly hidden = 1;
  protected reveal() {
    return this.hidden;
  }
}

export class TodoPolicy extends ApplicationService.use(plugins.policies)
  .attributes({ id: attr<number>() })
  .denyWith('locked', { find: ({ id }) => id > 0 }) {}

export class FindTodo extends ApplicationService.use(plugins.sentry, { policy: TodoPolicy, action: 'find' })
  .attributes({ id: attr<number>(), title: z.string().default('') })
  .args('id') {
  async run() {
    return this.id ? this.ok({ todo: this.label(this.title) }) : this.notFound();
  }
}

export class Shout extends ApplicationService.attributes({ todo: attr<string>() }) {
  run() {
    return this.todo.toUpperCase();
  }
}

export class Delegate extends Service {
  run() {
    return FindTodo.call({ id: 1 });
  }
}

export const Flow = plugins.pipeline(
  FindTodo,
  plugins.when(({ todo }) => todo !== '', Shout),
);

export class Longer extends Flow.pipe(plugins.each('ids', FindTodo, { as: 'id' })) {}

export class Import extends ApplicationService.use(stateMachine, { states: ['finish'], data: { count: 0 } })
  .use(children)
  .use(persistence, { name: 'import' }) {
  start() {
    this.markAs('finish', { count: 1 });
  }
}

export class Auction extends Service.use(stateMachine, {
  states: ['refund'],
  signals: { bid: z.number() },
  cleanup: 'refund',
}).use(persistence, { name: 'auction' }) {
  start() {
    return this.complete(1);
  }
}

export const approval = waitFor('approval', z.object({ by: z.string() }), { timeout: 1 });
export const both = plugins.parallel(Shout, plugins.sleep(1));

export class Checkout extends plugins
  .pipeline(
    FindTodo,
    plugins.when(({ id }) => id > 1, approval),
    both,
  )
  .use(saga)
  .use(persistence, { name: 'checkout' }) {}

export const checkouts = () => createRuntime({ services: [Checkout] }).for(Checkout);
export const checkOut = async (id: number) => checkouts().wait((await checkouts().start({ id })).id);

export class Limited extends Shout.use(persistence, { name: 'limited' }).use(limits, {
  concurrency: 1,
  by: ({ todo }) => todo,
}) {}

export const nightly = schedule('nightly', '@daily', Limited, { todo: '' });
export const operations = async (id: string) => {
  const runtime = createRuntime({ services: [Limited], schedules: [nightly] });
  const [stats, inspection, [step]] = await Promise.all([
    runtime.stats(),
    runtime.inspect(id),
    runtime.steps(id),
  ]);
  const [worker, { waitsFor } = { waitsFor: [] }] = [runtime.work(), inspection];
  const [health, schedules] = [await worker.health(), await runtime.schedules()];
  return { stats, inspection, waitsFor, step, state: step?.state, worker, health, schedules };
};

export const atomic = plugins.transaction<{ id: number }>({ begin: (work) => work({ id: 1 }) });

export class ListPolicy extends TodoPolicy.use(plugins.scopes).scopes({
  read: ({ id }, ids: number[]) => ids.filter((each) => each === id),
}) {}

export class ShowTodo extends ApplicationService.use(plugins.loading)
  .use(plugins.pipelines)
  .attributes({ id: attr<number>() })
  .loads({ todo: ({ id }) => ({ id }) })
  .use(atomic)
  .use(plugins.output, { schema: z.object({ id: z.number() }) }) {
  run() {
    return this.todo;
  }
}

export const [Loads, Scopes] = [Service.use(plugins.loading), TodoPolicy.use(plugins.scopes)];
export const unnamed = [
  new (Service.use(plugins.sentry, { policy: TodoPolicy }).attributes({ id: attr<number>() }))({ id: 1 }),
  new (Service.use(plugins.output, { schema: z.number() }))(),
  new (Service.use(atomic).use(persistence, { name: 'unnamed' }).use(limits, { concurrency: 1 }))(),
] as const;

export const Piped = Service.use(plugins.pipelines).pipe(ShowTodo);
export const show = async (id: number) => (await ShowTodo.call({ id })).toJSON();

export const find = (id: number) => FindTodo.call({ id }, { rescue: true });
