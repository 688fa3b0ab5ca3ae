import { Catch, ClassSerializerInterceptor, Controller, Get, HttpCode, HttpException } from '@nestjs/common';
import {
  ImATeapotException,
  Param,
  Post,
  Redirect,
  StreamableFile,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { Sse, UseInterceptors } from '@nestjs/common';
import type { ArgumentsHost, CanActivate, ExceptionFilter, NestInterceptor } from '@nestjs/common';
import { APP_FILTER, APP_INTERCEPTOR } from '@nestjs/core';
import { Exclude } from 'class-transformer';
import { deepEqual, equal, match } from 'node:assert/strict';
import { map, of } from 'rxjs';
import { attr, Service } from 'samu';
import { toResponse } from 'samu/http';
import { SamuModule, SamuRuntime } from 'samu/nestjs';
import { GuardViolationError, rescue, wrapErrors } from 'samu/plugins';
import { JSON_TYPE, logged, onEachPlatform, PROBLEM_TYPE } from './support';

class Do extends Service.use(rescue).attributes({ act: attr<(service: Service) => unknown>() }) {
  run() {
    return this.act(this);
  }
}

function raise(error: Error): never {
  throw error;
}

class Wrapped extends Service.use(wrapErrors) {
  run() {
    raise(new ImATeapotException());
  }
}

class Account {
  name = 'Ada';
  @Exclude() password = 'secret';
}

const give = (value: unknown, status?: string) => Do.call({ act: (it) => it.succeed(value, { status }) });
const failing = (status: string, value?: unknown) => ({ act: (it: Service) => it.fail(value, { status }) });
const denial = () => new GuardViolationError('A secret.', 'read', 'suspended');

/** Each is answered as `toResponse` answers it. */
const cases: Record<string, () => Promise<unknown>> = {
  string: () => give('<b>hi</b>'),
  number: () => give(7),
  null: () => give(null),
  nothing: () => give(undefined),
  exotic: () => give({ big: 1n, map: new Map([[1, new Set([2])]]), error: new Error('secret') }),
  created: () => give({ id: 1 }, 'created'),
  noContent: () => give({ id: 1 }, 'noContent'),
  invalid: () => Do.call(failing('invalid', [{ path: ['name'], message: 'is empty' }])),
  conflict: () => Do.call(failing('conflict', { error: new Error('secret'), id: 1n })),
  mapped: () => Do.call(failing('spent')),
  rescued: () => Do.call({ act: () => raise(new Error('secret')) }, { rescue: true }),
  unwrapped: () => Do.unwrap(failing('notFound')),
  guarded: () => Promise.reject(denial()),
};

const envelope: NestInterceptor = {
  intercept: (_host, next) => next.handle().pipe(map((data) => ({ data }))),
};
const refusing: CanActivate = { canActivate: () => raise(denial()) };

@Catch()
class OwnFilter implements ExceptionFilter {
  catch(error: unknown, host: ArgumentsHost) {
    const status = error instanceof HttpException ? error.getStatus() : 500;
    host
      .switchToHttp()
      .getResponse()
      .status(status)
      .send({ own: (error as Error).message });
  }
}

@Controller()
class Routes {
  constructor(private readonly runtime: SamuRuntime) {}

  @Get('cases/:name')
  case(@Param('name') name: string) {
    return cases[name]();
  }

  @Post('plain')
  plain() {
    return give([1]);
  }

  @Post('coded')
  @HttpCode(202)
  coded() {
    return give([1]);
  }

  @Get('command')
  command() {
    return this.runtime.cancel('none');
  }

  @Get('guard')
  @UseGuards(refusing)
  guard() {}

  @Get('filtered')
  @UseFilters(OwnFilter)
  filtered() {
    return Do.unwrap(failing('notFound'));
  }

  @Get('account')
  account() {
    return give(new Account());
  }

  @Get('file')
  file() {
    return give(new StreamableFile(Buffer.from('bytes')));
  }

  @Get('redirect')
  @Redirect()
  redirect() {
    return give({ url: '/text' });
  }

  @Sse('events')
  events() {
    return of({ data: 'one' });
  }

  @Get('text')
  text() {
    return 'text';
  }

  @Get('thrown')
  thrown() {
    return Do.call({ act: () => raise(new Error('secret')) });
  }

  @Get('rescued-teapot')
  rescuedTeapot() {
    return Do.call({ act: () => raise(new ImATeapotException()) }, { rescue: true });
  }

  @Get('wrapped-teapot')
  wrappedTeapot() {
    return Wrapped.call();
  }

  @Get('unexecuted')
  unexecuted() {
    return new Wrapped();
  }
}

@Controller('own')
@UseInterceptors(envelope, ClassSerializerInterceptor)
class Intercepted {
  @Get()
  account() {
    return give(new Account());
  }
}

const statuses = { spent: 429 };
const metadata = { imports: [SamuModule.forRoot({ statuses })], controllers: [Routes, Intercepted] };
const problem = (status: number, title: string, code: string) => ({
  status,
  type: PROBLEM_TYPE,
  body: { type: 'about:blank', title, status, code },
});

onEachPlatform((serve) => {
  test('outcomes and errors are answered as by toResponse', async () => {
    const { ask } = await serve(metadata);
    for (const [name, make] of Object.entries(cases)) {
      const expected = toResponse(await make().catch((error) => error), { statuses, logger: { error() {} } });
      const text = await expected.text();
      const { status, type, body } = await ask(`/cases/${name}`);
      deepEqual(
        [name, status, text && type, body],
        [name, expected.status, text && expected.headers.get('content-type'), text && JSON.parse(text)],
      );
    }
    deepEqual(logged.map(String), ['Error: secret']);
  });

  test("a plain success keeps the route's status", async () => {
    const { ask } = await serve(metadata);
    deepEqual(await ask('POST /plain'), { status: 201, type: JSON_TYPE, body: [1] });
    equal((await ask('POST /coded')).status, 202);
  });

  test("a command's state and a guard's throw are problems, under a prefix too", async () => {
    const { ask } = await serve(metadata, (app) => app.setGlobalPrefix('api'));
    deepEqual(await ask('/api/command'), problem(404, 'Not Found', 'NOT_FOUND'));
    deepEqual(await ask('/api/guard'), problem(403, 'Forbidden', 'suspended'));
    deepEqual(logged, []);
  });

  test("the app's filters get an HttpException", async () => {
    const own = (status: number, code: string) => ({ status, type: JSON_TYPE, body: { own: code } });
    deepEqual(await (await serve(metadata)).ask('/filtered'), own(404, 'notFound'));
    for (const { ask } of [
      await serve({ ...metadata, providers: [{ provide: APP_FILTER, useClass: OwnFilter }] }),
      await serve(metadata, (app) => app.useGlobalFilters(new OwnFilter())),
    ]) {
      deepEqual(await ask('/cases/mapped'), own(429, 'spent'));
      deepEqual(await ask('/guard'), own(403, 'suspended'));
    }
  });

  test("the app's interceptors get the result", async () => {
    const body = { data: { name: 'Ada' } };
    deepEqual((await (await serve(metadata)).ask('/own')).body, body);
    const providers = [
      { provide: APP_INTERCEPTOR, useValue: envelope },
      { provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor },
    ];
    const { ask } = await serve({ ...metadata, providers });
    deepEqual((await ask('/account')).body, body);
    deepEqual((await ask('/cases/string')).body, { data: '<b>hi</b>' });
  });

  test("what is Nest's is left to it", async () => {
    const { ask } = await serve(metadata);
    deepEqual([(await ask('/text')).body, (await ask('/file')).body], ['text', 'bytes']);
    equal((await ask('/redirect')).body, 'text');
    match(String((await ask('/events')).body), /^data: one$/m);
    deepEqual([(await ask('/rescued-teapot')).status, (await ask('/wrapped-teapot')).status], [418, 418]);
    deepEqual((await ask('/thrown')).body, { statusCode: 500, message: 'Internal server error' });
  });

  test('a service that was never executed is a mistake', async () => {
    equal((await (await serve(metadata)).ask('/unexecuted')).status, 500);
    deepEqual(logged.map(String), ['UsageError: Wrapped has no outcome yet. Execute it first.']);
  });

  test('an app without the module is unchanged, though it shares a controller', async () => {
    await serve(metadata);
    const { ask } = await serve({
      controllers: [Routes],
      providers: [{ provide: SamuRuntime, useValue: {} }],
    });
    deepEqual([(await ask('/cases/mapped')).status, (await ask('/guard')).status], [200, 500]);
  });
});
