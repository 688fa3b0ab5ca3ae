import { Service } from 'samu';
import { children, createRuntime, persistence, stateMachine } from 'samu/durable';
import { progressResponse } from 'samu/http';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { misuse } from '../support/misuse.js';
import { running, thrower } from '../support/services.js';
import { deferred, frameworks, textReader } from './servers.js';

const Row = running(() => 'secret').use(persistence, { name: 'row' });
const Broken = running(thrower(new Error('secret'))).use(persistence, { name: 'broken', attempts: 1 });

class Import extends Service.use(stateMachine, { states: ['finish'], data: { token: 'secret' } })
  .use(children)
  .use(persistence, { name: 'import' }) {
  start() {
    this.perform(Row, {});
    this.perform(Row, {});
    this.markAs('finish', {}, { after: 'children' });
  }
  finish() {
    this.complete('secret');
  }
}

async function started(Command = Import) {
  const runtime = createRuntime({ services: [Import, Row, Broken], logger: { warn() {}, error() {} } });
  onTestFinished(() => runtime.close());
  return { runtime, id: (await runtime.start(Command)).id };
}

async function rest(reader) {
  const { done, value } = await reader.read();
  return done ? '' : value + (await rest(reader));
}

const event = (state, total) =>
  `data: ${JSON.stringify({ state, progress: { total, completed: total, failed: 0, cancelled: 0 } })}\n\n`;

describe.each(frameworks)('in $name', ({ serve }) => {
  test('progress streams until the command ends', async () => {
    const { runtime, id } = await started();
    const response = await fetch(`${await serve(() => progressResponse(runtime, id))}/api/`);
    const reader = textReader(response);
    expect(response.headers.get('content-type')).toBe('text/event-stream');
    expect((await reader.read()).value).toBe(event('start', 0));
    runtime.work();
    const events = await rest(reader);
    expect(events).toContain(`${event('complete', 2)}event: end\n${event('complete', 2)}`);
    expect(events).not.toContain('secret');
  });

  test('the watch ends when the client leaves', async () => {
    const { runtime, id } = await started();
    const [ended, watch] = [deferred(), runtime.watch.bind(runtime)];
    runtime.watch = async function* (...args) {
      try {
        yield* watch(...args);
      } finally {
        ended.resolve();
      }
    };
    const reader = textReader(await fetch(`${await serve(() => progressResponse(runtime, id))}/api/`));
    await reader.read();
    await reader.cancel();
    await ended.promise;
    expect((await runtime.get(id)).state).toBe('start');
  });
});

test('select chooses what is sent, but never an error', async () => {
  const { runtime, id } = await started(Broken);
  runtime.work();
  await runtime.wait(id);
  const response = await progressResponse(runtime, id, { select: ({ name, error }) => ({ name, error }) });
  expect(await response.text()).toBe('data: {"name":"broken"}\n\nevent: end\ndata: {"name":"broken"}\n\n');
});

test('a change that the client cannot see sends nothing', async () => {
  const { runtime, id } = await started();
  const reader = textReader(await progressResponse(runtime, id, { select: () => 1 }));
  await reader.read();
  runtime.work();
  expect(await rest(reader)).toBe('event: end\ndata: 1\n\n');
});

test('a silent stream sends comments, and leaves no timer behind', async () => {
  const { runtime, id } = await started();
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => vi.useRealTimers());
  const reader = (await progressResponse(runtime, id)).body.getReader();
  await reader.read();
  const next = reader.read();
  await vi.advanceTimersByTimeAsync(15_000);
  expect(new TextDecoder().decode((await next).value)).toBe(':\n\n');
  await reader.cancel();
  expect(vi.getTimerCount()).toBe(0);
});

test('a runtime that closes, or a select that throws, ends the stream with no end event', async () => {
  const { runtime, id } = await started();
  const logger = { error: vi.fn() };
  expect(await (await progressResponse(runtime, id, { select: thrower('oops'), logger })).text()).toBe('');
  const reader = textReader(await progressResponse(runtime, id, { logger }));
  await reader.read();
  await runtime.close();
  expect(await rest(reader)).toBe('');
  expect(logger.error).toHaveBeenCalledExactlyOnceWith({ err: 'oops' }, expect.any(String));
});

test('an unknown id is a 404, and misuse is refused', async () => {
  const { runtime, id } = await started();
  expect((await progressResponse(runtime, 'no such id')).status).toBe(404);
  await expect(progressResponse(id, runtime)).rejects.toEqual(misuse('INVALID_ARGUMENT', 'runtime'));
  await expect(progressResponse(runtime, id, { select: [] })).rejects.toEqual(
    misuse('INVALID_ARGUMENT', 'select'),
  );
});
