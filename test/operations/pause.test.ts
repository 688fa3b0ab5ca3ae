import { setTimeout as sleep } from 'node:timers/promises';
import { createRuntime, memory, stateMachine } from 'samu/durable';
import { parallel, pipeline } from 'samu/plugins';
import { expect, onTestFinished, test, vi } from 'vitest';
import { effects, named, sagaOf, stored } from '../saga/support.js';
import { running } from '../support/services.js';

const until = (condition) => vi.waitUntil(condition, { timeout: 20_000 });

function open(services, backend = memory()) {
  const runtime = createRuntime({ services, backend });
  onTestFinished(() => runtime.close());
  return runtime;
}

test('an idle worker that learns of a pause by the way also learns of its end', async () => {
  const Job = running(() => 'done', stored('job'));
  const backend = memory();
  const [worker, operator] = [open([Job], backend), open([Job], backend)];
  worker.work();
  await operator.wait((await operator.start(Job)).id);
  await operator.pauseQueue('default');
  expect((await worker.stats()).queues[0].isPaused).toBe(true);
  const { id } = await operator.start(Job);
  await operator.resumeQueue('default');
  expect((await operator.wait(id, { timeout: 20_000 })).result).toBe('done');
});

test('handlers that share a commit stop at a pause', async () => {
  const log = [];
  class Large extends stored('large').use(stateMachine, { states: ['idle'] }) {
    start() {
      this.markAs('idle', { text: 'x'.repeat(200_000) });
    }
    async signalReceived(name) {
      log.push(name);
      if (name === 'first') await runtime.pauseQueue('default');
      else this.complete();
    }
  }
  const runtime = open([Large]);
  const { id } = await runtime.start(Large);
  for (const name of ['first', 'second']) await runtime.signal(id, name);
  runtime.work();
  await until(async () => log.length > 0 && (await runtime.stats()).running === 0);
  log.push('resumed');
  await runtime.resumeQueue('default');
  await runtime.wait(id);
  expect(log).toEqual(['first', 'resumed', 'second']);
});

test.each([
  ['resumed', ['resumed', 'charge']],
  ['cancelled', ['resumed']],
])('a saga whose commit outlasts a pause has not begun its step when it is %s', async (end, expected) => {
  const { log, step } = effects();
  const Saga = sagaOf(step('charge'));
  const backend = memory();
  const operator = open([Saga], backend);
  let paused;
  const connect = async (environment) => {
    const store = await backend.connect(environment);
    const write = async (changes) => (
      await (paused ??= operator.pauseQueue('default')),
      store.write(changes)
    );
    return { ...store, write };
  };
  const { id } = await operator.start(Saga);
  open([Saga], { connect }).work();
  await until(async () => paused && (await operator.stats()).running === 0);
  if (end === 'cancelled') await operator.cancel(id);
  log.push('resumed');
  await operator.resumeQueue('default');
  await operator.wait(id);
  expect(log).toEqual(expected);
});

test('a paused saga begins no step beside one that is still running', async () => {
  const log = [];
  const gates = {};
  const held = (name) => running(() => new Promise((resolve) => (gates[name] = resolve)));
  const Saga = named(
    pipeline(
      parallel(
        held('slow'),
        pipeline(
          held('first'),
          running(() => void log.push('second')),
        ),
      ),
    ),
  );
  const runtime = open([Saga]);
  runtime.work();
  const { id } = await runtime.start(Saga);
  await until(() => gates.first);
  await runtime.pauseQueue('default');
  gates.first();
  await sleep(300);
  gates.slow();
  await until(async () => (await runtime.stats()).due === 1);
  log.push('resumed');
  await runtime.resumeQueue('default');
  await runtime.wait(id);
  expect(log).toEqual(['resumed', 'second']);
});
