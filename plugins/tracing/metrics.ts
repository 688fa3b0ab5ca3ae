import type { Attributes, Meter, MeterProvider } from '@opentelemetry/api';
import { checkOptions, invalid } from '../arguments/index.js';
import type { ObservableRuntime, StepObserver } from '../runner/index.js';
import { observeBacklog, type CountingRuntime } from './backlog.js';
import { otel } from './otel.js';

export interface MetricsOptions {
  /** The default is the global one, which has to be registered by then. */
  readonly meterProvider?: MeterProvider | undefined;
  /** Whether to report the backlog, which is the same in every process of a backend. The default is `true`. */
  readonly backlog?: boolean | undefined;
  /** Added to every measurement, to tell apart the runtimes of one process. */
  readonly attributes?: Attributes | undefined;
}

const OPTIONS = ['meterProvider', 'backlog', 'attributes'];

/** In seconds. The SDK's own are made for milliseconds. A step may take minutes, and wait for hours behind a limit. */
const DURATION_BUCKETS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800];
const WAIT_BUCKETS = [0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 900, 3600, 21_600, 86_400];

/** Records OpenTelemetry metrics of a runtime's steps and backlog. It gives a function that stops that. */
export function recordMetrics(runtime: CountingRuntime, options: MetricsOptions = {}): () => void {
  if (!isObservable(runtime)) throw invalid('recordMetrics', 'what createRuntime() gives');
  checkOptions('recordMetrics', options, OPTIONS);

  const { meterProvider = otel.metrics.getMeterProvider(), backlog = true, attributes = {} } = options;
  const meter = meterProvider.getMeter('samu');
  const stopSteps = runtime['~observe'](toObserver(meter, attributes));
  const stopBacklog = backlog ? observeBacklog(meter, runtime, attributes) : undefined;
  return () => {
    stopSteps();
    stopBacklog?.();
  };
}

function isObservable(runtime: unknown): runtime is ObservableRuntime {
  return typeof (runtime as Partial<ObservableRuntime> | undefined)?.['~observe'] === 'function';
}

function toObserver(meter: Meter, common: Attributes): StepObserver {
  const attempts = meter.createCounter('samu.step.attempts', {
    description: 'The attempts of steps that have ended.',
    unit: '{attempt}',
    valueType: otel.ValueType.INT,
  });
  const durations = meter.createHistogram('samu.step.duration', {
    description: 'How long an attempt of a step ran.',
    unit: 's',
    advice: { explicitBucketBoundaries: DURATION_BUCKETS },
  });
  const waits = meter.createHistogram('samu.step.wait_time', {
    description: 'How long a step had been due when an attempt of it began.',
    unit: 's',
    advice: { explicitBucketBoundaries: WAIT_BUCKETS },
  });
  return ({ name, queue, outcome, duration, wait }) => {
    const ofCommand = { ...common, 'samu.command.name': name, 'samu.queue.name': queue };
    const ofOutcome = { ...ofCommand, 'samu.step.outcome': outcome };
    attempts.add(1, ofOutcome);
    durations.record(duration / 1000, ofOutcome);
    if (wait !== undefined) waits.record(wait / 1000, ofCommand);
  };
}
