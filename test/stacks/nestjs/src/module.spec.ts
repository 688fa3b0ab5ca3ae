import { Controller, Get, Global, Injectable, Module, UnauthorizedException } from '@nestjs/common';
import type { NestInterceptor } from '@nestjs/common';
import { APP_INTERCEPTOR, NestFactory } from '@nestjs/core';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { deepEqual, equal, rejects, throws } from 'node:assert/strict';
import type { AddressInfo, Server } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { firstValueFrom, map } from 'rxjs';
import { Service } from 'samu';
import { persistence } from 'samu/durable';
import { inject, SamuModule, SamuRuntime } from 'samu/nestjs';
import { context, currentContext } from 'samu/plugins';
import { closedLater, compile, onEachPlatform } from './support';

@Module({ providers: [{ provide: 'REGION', useValue: 'north' }], exports: ['REGION'] })
class Settings {}

class Region extends Service.use(inject, { region: 'REGION' })
  .use(context)
  .use(persistence, { name: 'region', context: ['region', 'user'] }) {
  run() {
    return this.context ?? this.region;
  }
}

@Controller()
class Routes {
  constructor(private readonly runtime: SamuRuntime) {}

  @Get()
  async both() {
    const { id } = await this.runtime.start(Region);
    return [await Region.unwrap(), (await this.runtime.wait(id)).result];
  }

  @MessagePattern('region')
  message() {
    return Region.unwrap();
  }
}

onEachPlatform((serve) => {
  test("forRootAsync's context reaches interceptors, services and their commands", async () => {
    const steps: string[] = [];
    const samu = SamuModule.forRootAsync({
      imports: [Settings],
      inject: ['REGION'],
      useFactory: async (region: string) => ({
        async context({ headers: { user } }: { headers: { user?: string } }) {
          if (!user) throw new UnauthorizedException();
          return { region, user };
        },
        runtime: { services: [Region] },
        work: { around: (step, { name }) => (steps.push(name), step()) },
      }),
    });
    const useValue: NestInterceptor = {
      intercept(_host, next) {
        const seen = currentContext();
        return next.handle().pipe(map((all) => [seen, ...all]));
      },
    };
    const providers = [{ provide: APP_INTERCEPTOR, useValue }];
    const { ask } = await serve({ imports: [samu], controllers: [Routes], providers });
    deepEqual((await ask('/', { user: 'ada' })).body, Array(3).fill({ region: 'north', user: 'ada' }));
    deepEqual(steps, ['region']);
    equal((await ask('/')).status, 401);
  });
});

test("a microservice's handler gets its own app's providers, and no request's context", async () => {
  const imports = [Settings, SamuModule.forRoot({ context: () => ({ user: 'ada' }) })];
  const module = await compile({ imports, controllers: [Routes] });
  const options = { host: '127.0.0.1', port: 0 };
  const app = closedLater(module.createNestMicroservice({ transport: Transport.TCP, options }));
  await app.listen();
  closedLater(await compile({ imports: [SamuModule.forRoot()] }));
  const { port } = app.unwrap<Server>().address() as AddressInfo;
  const client = ClientProxyFactory.create({ transport: Transport.TCP, options: { ...options, port } });
  equal(await firstValueFrom(client.send('region', {})).finally(() => client.close()), 'north');
});

test('the worker starts after every provider, and stops before any; the runtime closes last', async () => {
  const events: string[] = [];
  let begin = () => {};
  let release = () => {};
  const begun = new Promise<void>((resolve) => (begin = resolve));
  const released = new Promise<void>((resolve) => (release = resolve));

  class Slow extends Service.use(persistence, { name: 'slow' }) {
    async run() {
      events.push('step begins');
      begin();
      await released;
      events.push('step ends');
    }
  }

  const turns = async () => {
    for (let turn = 0; turn < 20; turn++) await setImmediate();
  };

  @Injectable()
  class Pool {
    constructor(private readonly runtime: SamuRuntime) {}

    async onApplicationBootstrap() {
      await this.runtime.start(Slow, {}, { key: 'one' });
      await turns();
      events.push('booted');
    }

    onModuleDestroy() {
      events.push('destroyed');
    }

    async onApplicationShutdown() {
      events.push((await this.runtime.list()).items[0].state);
    }
  }

  @Global()
  @Module({ providers: [Pool] })
  class Database {}

  @Module({
    imports: [Database, SamuModule.forRoot({ runtime: { services: [Slow] }, work: true })],
    providers: [Pool],
  })
  class Root {}

  const app = await NestFactory.createApplicationContext(Root, { logger: false });
  const runtime = app.get(SamuRuntime);
  await begun;
  const closing = app.close();
  await turns();
  release();
  await closing;
  equal(events.join(), 'booted,booted,step begins,step ends,destroyed,destroyed,complete,complete');
  await rejects(runtime.list(), { code: 'CLOSED' });
});

test('bad options are refused', async () => {
  const runtime = { services: [] };
  for (const [options, message] of [
    [null, /options as an object/],
    [{ worker: true }, /no option 'worker'/],
    [{ context: {} }, /function as 'context'/],
    [{ runtime: {} }, /createRuntime\(\) as 'runtime'/],
    [{ work: true }, /together with 'runtime'/],
    [{ runtime, work: 4 }, /as 'work'/],
    [{ runtime, work: { around: 1 } }, /function as 'around'/],
    [{ statuses: { spent: 42 } }, /as 'statuses'/],
  ] as const) {
    throws(() => SamuModule.forRoot(options as never), { name: 'UsageError', message });
    const imports = [SamuModule.forRootAsync({ useFactory: () => options as never })];
    await rejects(compile({ imports }), { name: 'UsageError', message });
  }
  throws(() => SamuModule.forRootAsync({} as never), { message: /function as 'useFactory'/ });
  await rejects(compile({ imports: [SamuModule.forRoot(), SamuModule.forRoot()] }), { message: /twice/ });
});
