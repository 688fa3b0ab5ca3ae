import { context as otelContext, propagation, SpanStatusCode, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import pino from 'pino';
import { Service } from 'samu';
import { children, createRuntime, persistence, saga, stateMachine } from 'samu/durable';
import { tracing } from 'samu/otel';
import {
  assertions,
  context,
  executionCache,
  failureCause,
  pipeline,
  rescue,
  rollback,
  wrapErrors,
} from 'samu/plugins';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { modes, outcomeOf, running, thrower } from '../support/services.js';

const exporter = new InMemorySpanExporter();
trace.setGlobalTracerProvider(
  new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
);
otelContext.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
beforeEach(() => exporter.reset());

const Traced = Service.use(tracing);
const spans = () => exporter.getFinishedSpans();
const named = (name, Class) => Object.defineProperty(Class, 'name', { value: name });
const recorded = ({ name, attributes, status, events }) => ({ name, attributes, status, events });
const parentOf = (span) =>
  spans().find((other) => other.spanContext().spanId === span.parentSpanContext?.spanId);
const pathOf = (span) => (parentOf(span) ? `${pathOf(parentOf(span))} > ${span.name}` : span.name);

function inSpan(name, fn) {
  return trace.getTracer('test').startActiveSpan(name, async (span) => {
    const value = await fn();
    span.end();
    return value;
  });
}

function runtimeOf(services, logger) {
  const runtime = createRuntime({ services, logger });
  onTestFinished(() => runtime.close());
  return runtime;
}

describe.each(modes)('a $mode service', ({ define, call }) => {
  const Base = Traced.attributes({ password: z.string().optional() });

  test.each([
    ['success', true, () => 'secret', 'secret'],
    ['notFound', false, (job) => job.fail('secret', { status: 'notFound' }), 'secret'],
    ['invalid', false, () => 'secret', 7],
  ])('has one span for %s, with no values', async (status, isSuccess, run, password) => {
    await call(define(Base, run), { password });
    const attributes = { 'samu.service': 'Job', 'samu.status': status, 'samu.success': isSuccess };
    expect(spans().map(recorded)).toEqual([
      { name: 'Job', attributes, status: { code: SpanStatusCode.UNSET }, events: [] },
    ]);
  });

  test('records a throw by its type alone, whether it is rescued inside, outside or not at all', async () => {
    const error = new RangeError('secret');
    await expect(call(define(Traced, thrower(error)))).rejects.toBe(error);
    for (const Both of [Traced.use(rescue), Service.use(rescue).use(tracing)])
      expect((await call(define(Both, thrower(error)), {}, { rescue: true })).error).toBe(error);
    const attributes = {
      'samu.service': 'Job',
      'samu.status': 'error',
      'samu.success': false,
      'error.type': 'RangeError',
    };
    const span = { name: 'Job', attributes, status: { code: SpanStatusCode.ERROR }, events: [] };
    expect(spans().map(recorded)).toEqual([span, span, span]);
  });

  test.each([assertions, context, executionCache, failureCause, rollback, wrapErrors])(
    'changes no outcome before or after $name',
    async (plugin) => {
      for (const run of [() => 1, (job) => job.assert?.(false, 2) ?? job.fail(3), thrower(new Error('no'))]) {
        const end = (Class) => call(define(Class, run)).then(outcomeOf, String);
        const plain = await end(Service.use(plugin));
        expect([await end(Traced.use(plugin)), await end(Service.use(plugin).use(tracing))]).toEqual([
          plain,
          plain,
        ]);
      }
    },
  );

  test('nests through pipelines', async () => {
    const step = (name) =>
      named(
        name,
        define(Traced, () => 1),
      );
    const Inner = named('Inner', pipeline(step('B')).use(tracing));
    await inSpan('request', () => call(named('Outer', pipeline(step('A'), Inner).use(tracing))));
    expect(spans().map(pathOf)).toEqual([
      'request > Outer > A',
      'request > Outer > Inner > B',
      'request > Outer > Inner',
      'request > Outer',
      'request',
    ]);
  });
});

describe('in a worker', () => {
  const Row = named(
    'Row',
    running(() => 1, Traced.use(persistence, { name: 'row' })),
  );
  class Import extends Traced.use(stateMachine, { states: ['finish'] })
    .use(children)
    .use(persistence, { name: 'import' }) {
    start() {
      this.perform(Row, {});
      this.markAs('finish', {}, { after: 'children' });
    }
    finish() {
      this.complete();
    }
  }

  test("steps and children continue their own request's trace, and never the worker's", async () => {
    const runtime = runtimeOf([Import, Row]);
    const commands = [
      await inSpan('one', () => runtime.start(Import)),
      await inSpan('two', () => runtime.start(Row)),
      await runtime.start(Row),
    ];
    await inSpan('worker', () => runtime.work());
    for (const { id } of commands) await runtime.wait(id);
    expect(spans().map(pathOf).sort()).toEqual([
      'Row',
      'one',
      'one > Import',
      'one > Import',
      'one > Import > Row',
      'two',
      'two > Row',
      'worker',
    ]);
  });

  test('the state and the sampling of a trace are carried', async () => {
    const runtime = runtimeOf([Row]);
    const Start = running(() => runtime.start(Row), Traced);
    runtime.work();
    for (const flags of ['00', '01']) {
      const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-${flags}`;
      await runtime.wait((await Start.unwrap({}, { traceparent, tracestate: 'vendor=1' })).id);
    }
    const seen = spans().map((span) => [
      span.spanContext().traceId,
      span.spanContext().traceState.serialize(),
    ]);
    expect(seen).toEqual(Array(2).fill(['a'.repeat(32), 'vendor=1']));
  });

  test("a step's error reaches a pino logger", async () => {
    const lines = [];
    const Broken = running(
      thrower(new Error('disk full')),
      Traced.use(persistence, { name: 'broken', attempts: 2, backoff: 0 }),
    );
    const runtime = runtimeOf([Broken], pino({}, { write: (line) => lines.push(JSON.parse(line)) }));
    runtime.work();
    const { id } = await runtime.wait((await runtime.start(Broken)).id);
    const err = { message: 'disk full', stack: expect.any(String) };
    expect(lines).toMatchObject([
      { level: 40, id, err },
      { level: 50, id, err },
    ]);
  });
});

test('a malformed traceparent begins a new trace', async () => {
  await inSpan('request', () => running(() => 1, Traced).call({}, { traceparent: 'nonsense' }));
  expect(spans().map(pathOf)).toEqual(['Job', 'request']);
});

describe('a given traceparent', () => {
  const [traceId, spanId] = ['a'.repeat(32), 'b'.repeat(16)];
  const ids = `${traceId}-${spanId}`;
  const Look = running(() => propagation.getActiveBaggage()?.getEntry('user')?.value ?? 'none', Traced);
  const baggage = propagation.createBaggage({ user: { value: 'ann' } });
  const inRequest = (fn) =>
    otelContext.with(propagation.setBaggage(otelContext.active(), baggage), () => inSpan('request', fn));

  test.each([`00-${ids}-01`, ` 00-${ids}-01\t`, `01-${ids}-01`, `fe-${ids}-09-more-fields`])(
    '%j continues its trace, and leaves the baggage',
    async (traceparent) => {
      expect(await inRequest(() => Look.unwrap({}, { traceparent }))).toBe('ann');
      expect(spans()[0].parentSpanContext).toMatchObject({ traceId, spanId, traceFlags: 1 });
    },
  );

  test.each([
    '',
    `ff-${ids}-01`,
    `00-${ids}-01-more`,
    `01-${ids}-01more`,
    `00-${traceId}-${'0'.repeat(16)}-01`,
  ])('%j begins a new trace, and leaves the baggage', async (traceparent) => {
    expect(await inRequest(() => Look.unwrap({}, { traceparent, tracestate: 'a=1' }))).toBe('ann');
    const [span] = spans();
    expect([span.parentSpanContext, span.spanContext().traceState]).toEqual([undefined, undefined]);
  });

  test("a stored step has neither its worker's baggage nor its span, also with none stored", async () => {
    const services = [
      Look.use(persistence, { name: 'a' }),
      pipeline(Look).use(saga).use(persistence, { name: 'b' }),
    ];
    const runtime = runtimeOf(services);
    await inRequest(() => runtime.work());
    for (const Job of services)
      expect((await runtime.wait((await inRequest(() => runtime.start(Job))).id)).result).toBe('none');
    expect(
      spans()
        .filter(({ name }) => name === 'Job')
        .map(pathOf),
    ).toEqual(['request > Job', 'Job']);
  });
});

describe('a step that its worker gives up', () => {
  const quiet = { warn() {}, error() {} };
  const endings = () =>
    spans()
      .filter(({ name }) => name === 'Job')
      .map(({ status, attributes }) => [status.code, attributes['error.type']]);
  const kinds = {
    command: (run, options) =>
      running(run, Traced.use(persistence, { name: 'job', attempts: 1, ...options })),
    saga: (run, options) =>
      named(
        'Saga',
        pipeline(running(run, Traced))
          .use(saga)
          .use(persistence, { name: 'job', attempts: 1, ...options })
          .use(tracing),
      ),
  };

  /** Starts a step that ignores its signal, and goes on until it is released. */
  async function begin(kind, options) {
    let release;
    const Job = kinds[kind](() => new Promise((resolve) => (release = resolve)), options);
    const runtime = runtimeOf([Job], quiet);
    const worker = runtime.work({ lease: 300 });
    const { id } = await runtime.start(Job);
    await vi.waitUntil(() => release, 60_000);
    return { runtime, worker, id, release };
  }

  test.each(['command', 'saga'])(
    'in a %s ends its span at the timeout, whatever it does later',
    async (kind) => {
      const { runtime, id, release } = await begin(kind, { timeout: 20 });
      await vi.waitUntil(() => endings().length, 60_000);
      release();
      expect((await runtime.wait(id)).state).toBe('failed');
      expect(endings()).toEqual([[SpanStatusCode.ERROR, 'TimeoutError']]);
    },
  );

  test.each(['command', 'saga'])('in a %s ends its span when the worker stops', async (kind) => {
    await (await begin(kind)).worker.stop({ timeout: 0 });
    expect(endings()).toEqual([[SpanStatusCode.ERROR, 'AbortError']]);
  });

  test('ends its span when the command is cancelled', async () => {
    const { runtime, id } = await begin('command');
    await runtime.cancel(id);
    await vi.waitUntil(() => endings().length, 60_000);
    expect(endings()).toEqual([[SpanStatusCode.ERROR, 'AbortError']]);
  });

  test("is not a saga's step that cancel waits for", async () => {
    let signal;
    const Job = kinds.saga(
      (step) => new Promise((resolve) => ((signal = step.signal).onabort = () => resolve())),
    );
    const runtime = runtimeOf([Job], quiet);
    runtime.work({ lease: 3000 });
    const { id } = await runtime.start(Job);
    await vi.waitUntil(() => signal, 60_000);
    await runtime.cancel(id);
    await runtime.wait(id);
    expect(endings()).toEqual([[SpanStatusCode.UNSET, undefined]]);
  });

  test('is not a call in place that succeeds after its signal has aborted', async () => {
    const Inner = running(
      ({ signal }) => new Promise((resolve) => (signal.onabort = () => resolve())),
      Traced,
    );
    const Outer = named(
      'Outer',
      kinds.command(({ signal }) => Inner.call({}, { signal }), { timeout: 20 }),
    );
    const runtime = runtimeOf([Outer], quiet);
    runtime.work();
    await runtime.wait((await runtime.start(Outer)).id);
    expect(endings()).toEqual([[SpanStatusCode.UNSET, undefined]]);
  });
});
