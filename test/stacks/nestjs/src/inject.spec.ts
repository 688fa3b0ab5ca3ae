import { Controller, Get, Inject, Injectable, Module, Post, Req, Scope, UseGuards } from '@nestjs/common';
import type { CanActivate, ExecutionContext, ModuleMetadata } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { deepEqual, equal, notEqual, rejects, throws } from 'node:assert/strict';
import { AsyncResource } from 'node:async_hooks';
import { definePlugin, Service } from 'samu';
import { children, persistence, saga, stateMachine } from 'samu/durable';
import { inject, SamuModule, SamuRuntime, token } from 'samu/nestjs';
import { executionCache, loading, pipeline, policies, rollback, sentry, validation } from 'samu/plugins';
import { closedLater, compile, onEachPlatform } from './support';

const NAME = token<string>(Symbol('NAME'));
let made = 0;

@Injectable({ scope: Scope.REQUEST })
class Visit {
  readonly id = ++made;

  constructor(@Inject(REQUEST) readonly request?: { headers: Record<string, string> }) {}

  get user() {
    return this.request?.headers.user ?? 'nobody';
  }
}

@Injectable({ scope: Scope.TRANSIENT })
class Notepad {}

@Injectable()
class Log {
  readonly lines: string[] = [];
}

class Base extends Service.use(inject, { visit: Visit, log: Log, appName: NAME }) {
  note(where: string) {
    this.log.lines.push(`${where} ${this.visit.user}`);
    return true;
  }
}

class Who extends Base {
  run() {
    return { id: this.visit.id, user: this.visit.user, app: this.appName };
  }
}

class Name extends Service.use(inject, { appName: NAME }) {
  run() {
    return this.appName satisfies string;
  }
}

class AdaOnly extends Base.use(policies).denyWith('forbidden', {
  execute: (policy) => policy.note('policy') && policy.visit.user === 'ada',
}) {}

const noting = definePlugin({
  name: 'noting',
  around: (service, next) => ((service as Base).note('around'), next()),
});

class Everywhere extends Base.use(noting)
  .use(rollback)
  .use(validation)
  .use(sentry, { policy: AdaOnly })
  .use(loading)
  .loads({ thing: (service) => service.note('loader') })
  .use(persistence, { name: 'everywhere' }) {
  validate() {
    this.note('validate');
  }

  run() {
    this.note('run');
  }

  ensure() {
    this.note('ensure');
  }
}

const sharedPolicy = new AdaOnly();

@Injectable()
class AskingGuard implements CanActivate {
  async canActivate(host: ExecutionContext) {
    host.switchToHttp().getRequest().seen = await Who.unwrap();
    return true;
  }
}

@Controller('scoped')
class ScopedController {
  constructor(private readonly visit: Visit) {}

  @Get()
  async ids() {
    return [this.visit.id, (await Who.unwrap()).id];
  }
}

@Controller()
class PlainController {
  constructor(private readonly runtime: SamuRuntime) {}

  @Post('who')
  @UseGuards(AskingGuard)
  async who(@Req() request: { seen: unknown }) {
    return [request.seen, ...(await Promise.all([Who.unwrap(), Who.unwrap()]))];
  }

  @Get('everywhere')
  everywhere() {
    return Everywhere.call();
  }

  @Get('start')
  start() {
    return this.runtime.start(Everywhere, {}, { after: 3_600_000 });
  }

  @Get('asks')
  async asks() {
    return [await new Everywhere().canAsync('execute'), await new Everywhere().isValidAsync()];
  }

  @Get('can')
  async can() {
    return [await sharedPolicy.canAsync('execute'), await sharedPolicy.whyCantAsync('execute')];
  }

  @Get('callback')
  callback() {
    class Late extends Base {
      run() {
        return elsewhere.runInAsyncScope(() => this.visit.user);
      }
    }
    return Late.call();
  }
}

const elsewhere = new AsyncResource('elsewhere');

class Charge extends Base {
  run() {
    this.note('charge');
  }

  rollback() {
    this.note('rollback');
  }

  ensure() {
    this.note('ensure');
  }
}

class Ship extends Base {
  run() {
    throw new Error('No van.');
  }

  recover() {
    this.note('recover');
  }
}

class Order extends pipeline(Charge, Ship)
  .use(inject, { visit: Visit, log: Log })
  .use(
    definePlugin({
      name: 'sides',
      before: (service) => Base.prototype.note.call(service, 'opening'),
      around: (service, next) => (Base.prototype.note.call(service, 'closing'), next()),
    }),
  )
  .use(saga)
  .use(persistence, { name: 'order', attempts: 1 }) {}

class Child extends Base.use(validation).use(persistence, { name: 'child' }) {
  validate() {
    this.note('child');
  }

  run() {}
}

class TwoSteps extends Base.use(stateMachine, { states: ['second'], data: { seen: [] as unknown[] } })
  .use(children)
  .use(persistence, { name: 'twoSteps' }) {
  async start() {
    this.markAs('second', { seen: [this.visit.id, (await Who.unwrap()).id] });
  }

  second() {
    this.update({ seen: [...this.data.seen, this.visit.id, this.appName] });
    this.perform(Child);
  }

  childCompleted() {
    this.complete(this.data.seen);
  }
}

function metadata(name = 'shop'): ModuleMetadata {
  // It exports nothing, and Samu's module does not import it.
  @Module({ providers: [Visit, Notepad, Log, { provide: NAME, useValue: name }] })
  class Hidden {}

  const logger = { error() {}, warn() {}, info() {}, debug() {} };
  const runtime = { services: [Everywhere, Order, TwoSteps, Child], logger };
  return {
    imports: [
      { module: Hidden, controllers: [ScopedController] },
      SamuModule.forRoot({ context: async () => ({}), runtime, work: true }),
    ],
    controllers: [PlainController],
  };
}

async function boot(name?: string) {
  return closedLater(await (await compile(metadata(name))).init());
}

onEachPlatform((serve) => {
  test('a request-scoped controller and a service get the same instance', async () => {
    const { ask } = await serve(metadata());
    const before = made;
    deepEqual((await ask('/scoped')).body, [before + 1, before + 1]);
    deepEqual((await ask('/scoped')).body, [before + 2, before + 2]);
  });

  test("a request's guard and services share an instance that has that request, in their own app", async () => {
    const apps = { a: await serve(metadata('a')), b: await serve(metadata('b')) };
    const asking = Object.entries(apps).flatMap(([app, { ask }]) =>
      ['ada', 'bob'].map(async (user) => {
        const seen = (await ask('POST /who', { user })).body as { id: number }[];
        deepEqual(seen, Array(3).fill({ id: seen[0].id, user, app }));
        return seen[0].id;
      }),
    );
    equal(new Set(await Promise.all(asking)).size, 4);
  });

  for (const [path, expected] of Object.entries({
    '/everywhere': ['around', 'loader', 'policy', 'validate', 'run', 'ensure'],
    '/start': ['loader', 'policy', 'validate'],
    '/asks': ['loader', 'policy', 'validate'],
  })) {
    test(`${path} has the request's provider in ${expected.join(', ')}`, async () => {
      const { app, ask } = await serve(metadata());
      equal((await ask(path, { user: 'ada' })).status, 200);
      deepEqual(
        app.get(Log).lines,
        expected.map((where) => `${where} ada`),
      );
    });
  }

  test('a denial is a 403, in place and at runtime.start', async () => {
    const { ask } = await serve(metadata());
    deepEqual([(await ask('/everywhere')).status, (await ask('/start')).status], [403, 403]);
  });

  test('one policy answers each request by its own provider', async () => {
    const { ask } = await serve(metadata());
    const answers = await Promise.all(['ada', 'bob', 'ada'].map((user) => ask('/can', { user })));
    deepEqual(
      answers.map(({ body }) => body),
      [
        [true, null],
        [false, 'forbidden'],
        [true, null],
      ],
    );
  });

  test("a callback that has left the request still reads its service's providers", async () => {
    const { ask } = await serve(metadata());
    equal((await ask('/callback', { user: 'ada' })).body, 'ada');
  });
});

test("each worker step has its own context, in its own app, and so have a child's gates", async () => {
  const [first] = [await boot('first'), await boot('second')];
  const runtime = first.get(SamuRuntime);
  const before = made;
  const { result } = await runtime.wait((await runtime.start(TwoSteps)).id);
  // The first instance is that of `start`.
  deepEqual(result, [before + 2, before + 2, before + 3, 'first']);
  deepEqual(first.get(Log).lines, ['child nobody']);
});

test("a saga's hooks have their providers", async () => {
  const app = await boot();
  const runtime = app.get(SamuRuntime);
  await runtime.wait((await runtime.start(Order)).id);
  deepEqual(
    app
      .get(Log)
      .lines.map((line) => line.split(' ')[0])
      .sort(),
    ['charge', 'closing', 'ensure', 'opening', 'recover', 'rollback'],
  );
});

test('outside a request, the newest open app gives the providers, booted or not', async () => {
  closedLater(await compile(metadata('older')));
  const newer = await compile(metadata('newer'));
  equal(Name.callSync().result, 'newer');
  equal((await Who.unwrap()).user, 'nobody');
  await newer.close();
  equal(Name.callSync().result, 'older');
});

test('each service gets its own instance of a transient provider', async () => {
  await boot();
  class Take extends Service.use(inject, { pad: Notepad }) {
    run() {
      equal(this.pad, this.pad);
      return this.pad;
    }
  }
  notEqual(await Take.unwrap(), await Take.unwrap());
});

test('concurrent calls share one run under executionCache', async () => {
  const app = await boot();
  class Once extends Base.use(executionCache) {
    run() {
      this.note('run');
    }
  }
  const once = new Once();
  await Promise.all([once.execute(), once.execute()]);
  deepEqual(app.get(Log).lines, ['run nobody']);
});

test("a provider's own throw comes from its reader", async () => {
  const useFactory = () => Promise.reject(new Error('No tenant.'));
  const providers = [{ provide: 'TENANT', scope: Scope.REQUEST, useFactory }];
  closedLater(await compile({ imports: [SamuModule.forRoot()], providers }));
  class Read extends Service.use(inject, { tenant: 'TENANT' }) {
    run() {
      return this.tenant;
    }
  }
  await rejects(Read.call(), { message: 'No tenant.' });
});

test('what cannot be resolved names the way out', async () => {
  throws(() => Name.callSync(), { code: 'NO_APP', message: /SamuModule\.forRoot/ });
  await boot();
  throws(() => Who.callSync(), { code: 'NOT_SYNC', message: /Who reads 'visit'.*Await call\(\)/ });
  throws(() => new AdaOnly().can('execute'), { code: 'NOT_SYNC', message: /canAsync/ });
  const lacking = new (Service.use(inject, { key: 'KEY' }))();
  throws(() => lacking.key, { code: 'UNKNOWN_PROVIDER', message: /provides KEY/ });
  throws(() => Service.use(inject, { key: undefined as never }), { message: /import cycle/ });
});
