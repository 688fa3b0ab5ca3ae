// The samples of docs/nestjs.md.
import { Test } from '@nestjs/testing';
import { deepEqual } from 'node:assert/strict';
import { SamuRuntime } from 'samu/nestjs';
import { createTestRuntime } from 'samu/testing';
import { AppModule } from './example/app.module';
import { Mailer } from './example/providers';
import { SendWelcome } from './example/services';
import { JSON_TYPE, onEachPlatform, PROBLEM_TYPE } from './support';

onEachPlatform((serve) => {
  test("a service reads the app's providers and the guard's user, and is the answer", async () => {
    const { ask } = await serve({ imports: [AppModule] });
    deepEqual(await ask('/users/1/greeting'), {
      status: 200,
      type: JSON_TYPE,
      body: { text: 'Hello, Ada', from: 'Grace' },
    });
    deepEqual(await ask('/users/2/greeting'), {
      status: 404,
      type: PROBLEM_TYPE,
      body: { type: 'about:blank', title: 'Not Found', status: 404, code: 'notFound' },
    });
  });

  test("the worker runs a command with the app's own singleton", async () => {
    const { app, ask } = await serve({ imports: [AppModule] });
    const { body } = await ask('POST /users/1/welcome');
    await app.get(SamuRuntime).wait((body as { id: string }).id);
    deepEqual(app.get(Mailer).sent, ['1']);
  });
});

test('a test runtime takes the place of the real one', async () => {
  const runtime = createTestRuntime({ services: [SendWelcome] });
  const app = await Test.createTestingModule({ imports: [AppModule] })
    .overrideProvider(SamuRuntime)
    .useValue(runtime)
    .compile();
  await app.init();

  await app.get(SamuRuntime).start(SendWelcome, { id: '1' }, { after: 60_000 });
  await runtime.advance(60_000);
  deepEqual(app.get(Mailer).sent, ['1']);
  await app.close();
});
