import { attr, Service } from 'samu';
import { children, createRuntime, persistence, stateMachine, type Child, type Snapshot } from 'samu/durable';
import { expectTypeOf, test } from 'vitest';

class Row extends Service.use(persistence, { name: 'row' }).attributes({ line: attr<number>() }) {
  run() {
    return this.idempotencyKey;
  }
}

class Import extends Service.use(stateMachine, {
  states: ['summarize'],
  data: {
    count: 0,
    lines: [] as number[],
    mode: 'fast' as 'fast' | 'safe',
    note: null as string | null,
    done: false,
  },
})
  .use(children)
  .use(persistence, { name: 'import' })
  .attributes({ path: attr<string>() }) {
  start() {
    this.perform(Row, { line: 1 });
    this.markAs('summarize', { count: 1 }, { after: 'children' });
    // @ts-expect-error no such state
    this.markAs('sumarize');
    // @ts-expect-error an end state is reached by complete()
    this.markAs('complete');
    // @ts-expect-error mistyped data
    this.update({ count: '1' });
    // @ts-expect-error unknown data
    this.update({ cuont: 1 });
    // @ts-expect-error the child's attribute is missing
    this.perform(Row);
  }
  childCompleted({ result }: Child) {
    this.update({ count: this.data.count + Number(result), mode: 'safe' });
  }
}

test('states and data are inferred', () => {
  const command = new Import({ path: '' });
  expectTypeOf(command.state).toEqualTypeOf<'start' | 'summarize' | 'complete' | 'failed' | 'cancelled'>();
  expectTypeOf(command.data).toEqualTypeOf<
    Readonly<{ count: number; lines: number[]; mode: 'fast' | 'safe'; note: string | null; done: boolean }>
  >();
  expectTypeOf(command.executeSync().result).toBeUnknown();
});

test('a subclass adds states and data', () => {
  class Mailed extends Import.use(stateMachine, { states: ['mail'], data: { sent: 0 } }) {
    mail() {
      this.markAs('summarize', { sent: 1, count: 2 });
    }
  }
  expectTypeOf(new Mailed({ path: '' }).state).toEqualTypeOf<
    'start' | 'summarize' | 'mail' | 'complete' | 'failed' | 'cancelled'
  >();
});

test('persistence needs a name, and start checks attributes', async () => {
  // @ts-expect-error no name
  Service.use(persistence);
  // @ts-expect-error no name
  Service.use(persistence, { attempts: 1 });
  Service.use(persistence, {
    name: 'a',
    backoff: (failures) => failures * 10,
    migrate: ({ data }) => ({ data }),
  });

  const runtime = createRuntime({ services: [Import, Row] });
  expectTypeOf(await runtime.start(Import, { path: '' }, { key: 'k' })).toEqualTypeOf<Snapshot>();
  // @ts-expect-error path is missing
  await runtime.start(Import);
  // @ts-expect-error mistyped
  await runtime.start(Import, { path: 1 });
});
