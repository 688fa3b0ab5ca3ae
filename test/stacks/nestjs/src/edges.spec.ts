import { Controller, Get, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { deepEqual } from 'node:assert/strict';
import { Service } from 'samu';
import { inject, SamuModule } from 'samu/nestjs';
import { rescue } from 'samu/plugins';
import { onEachPlatform } from './support';

class Read extends Service.use(inject, { user: 'USER', count: 'COUNT' }) {
  run() {
    return [typeof this.user, this.count];
  }
}

class Throws extends Service.use(rescue, { always: true }) {
  run() {
    throw Object.assign(new Error('No.'), { password: 'secret' });
  }
}

@Controller()
class Routes {
  @Get('read')
  read() {
    return Read.call();
  }

  @Get('many')
  async many() {
    return { all: [await Throws.call()] };
  }
}

const scoped = (provide: string, value: unknown) => ({
  provide,
  scope: Scope.REQUEST,
  inject: [REQUEST],
  useFactory: () => value,
});
const metadata = () => ({
  imports: [SamuModule.forRoot()],
  controllers: [Routes],
  providers: [scoped('USER', undefined), scoped('COUNT', 0)],
});

onEachPlatform((serve) => {
  test('a request-scoped factory may give a falsy value', async () => {
    deepEqual((await (await serve(metadata())).ask('/read')).body, ['undefined', 0]);
  });

  test('services in a list show no error that they rescued', async () => {
    const all = [{ service: 'Throws', isSuccess: false, status: 'error' }];
    deepEqual((await (await serve(metadata())).ask('/many')).body, { all });
  });
});
