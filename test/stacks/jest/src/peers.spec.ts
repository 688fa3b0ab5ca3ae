import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { trace } from '@opentelemetry/api';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { attr, Service } from 'samu';
import { createRuntime, persistence } from 'samu/durable';
import { tracing } from 'samu/otel';
import { postgres } from 'samu/postgres';
import { sqlite } from 'samu/sqlite';
import { inject, withContainer } from 'samu/tsyringe';
import { container, injectable } from 'tsyringe';

test('samu/tsyringe resolves from the container that the test sees', async () => {
  class Sender {
    name = 'nobody';
  }
  @injectable()
  class Mailer {
    constructor(readonly sender: Sender) {}
  }
  class Notify extends Service.use(inject, { mailer: Mailer }) {
    run() {
      return this.mailer.sender.name;
    }
  }
  container.register(Sender, { useValue: { name: 'the shop' } });
  const child = container.createChildContainer().register(Sender, { useValue: { name: 'a branch' } });
  expect(await Notify.unwrap()).toBe('the shop');
  expect(await withContainer(child, () => Notify.unwrap())).toBe('a branch');
});

test('samu/otel gives its spans to the provider of the test', async () => {
  const exporter = new InMemorySpanExporter();
  trace.setGlobalTracerProvider(
    new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
  );
  class Reserve extends Service.use(tracing) {
    run() {
      return 12;
    }
  }
  await Reserve.call();
  expect(exporter.getFinishedSpans()).toMatchObject([
    { name: 'Reserve', attributes: { 'samu.success': true } },
  ]);
});

test('SQLite keeps a command for the next runtime', async () => {
  class Echo extends Service.attributes({ at: attr<Date>() }).use(persistence, { name: 'echo' }) {
    run() {
      return new Map([['at', this.at]]);
    }
  }
  const folder = mkdtempSync(join(tmpdir(), 'samu-jest-'));
  const open = () => createRuntime({ backend: sqlite(join(folder, 'samu.db')), services: [Echo] });
  const first = open();
  const { id } = await first.start(Echo, { at: new Date(5) });
  await first.close();
  const second = open();
  second.work();
  const { result } = await second.wait(id);
  await second.close();
  rmSync(folder, { recursive: true });
  expect(result).toStrictEqual(new Map([['at', new Date(5)]]));
});

test('Postgres runs a command, with no types of pg installed', async () => {
  class Stamp extends Service.use(persistence, { name: 'stamp' }) {
    run() {
      return new Date(5);
    }
  }
  const backend = postgres(process.env.POSTGRES_URL ?? '', { schema: `jest_${process.pid}` });
  const runtime = createRuntime({ backend, services: [Stamp] });
  runtime.work();
  const { result } = await runtime.wait((await runtime.start(Stamp)).id);
  await runtime.close();
  expect(result).toStrictEqual(new Date(5));
}, 120_000);
